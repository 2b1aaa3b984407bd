// The inner loops of demapping and of LDPC decoding. Compiled once for each instruction set.
#include "decoder/kernel.h"
#include "decoder/simd.h"

namespace gr::plhcode::kernel::PLHCODE_ISA
{
namespace
{

using shorts = int16_t __attribute__((vector_size(4 * lanes), may_alias));
using half_shorts = int16_t __attribute__((vector_size(2 * lanes), may_alias, aligned(2)));

constexpr int16_t surest_message = 24 * llr_unit;
constexpr float surest_channel = 40;

PLHCODE_INLINE shorts least(shorts a, shorts b) { return a < b ? a : b; }
PLHCODE_INLINE shorts most(shorts a, shorts b) { return a > b ? a : b; }

/// The reliability of the XOR of two bits: min(a, b) + g(a + b) − g(|a − b|), where a parabola
/// stands for g(x) = ln(1 + exp(−x)). The minimum alone would lose up to 1 dB at the lowest rates.
PLHCODE_INLINE shorts box_plus(shorts a, shorts b)
{
    static_assert(llr_unit == 32);
    const shorts low = least(a, b), reach = 105 - most(a, b);
    const shorts near = most(reach + low, shorts{}), far = most(reach - low, shorts{});
    return low - (((near - far) * (near + far) + 256) >> 9);
}

/// exp(x) for x ≤ 0, to 0.1%.
PLHCODE_INLINE floats exp(floats x)
{
    const floats power = max(x, splat(-60)) * 1.442695f + 127;
    const ints whole = __builtin_convertvector(power, ints);
    const floats rest = power - __builtin_convertvector(whole, floats);
    return (floats)(whole << 23) * (1 + rest * (0.6951f + rest * (0.2262f + rest * 0.0787f)));
}

PLHCODE_INLINE void store_ratios(floats llr, int16_t* out)
{
    llr = max(min(llr, splat(surest_channel)), splat(-surest_channel)) * llr_unit;
    const ints rounded = __builtin_convertvector(llr + 4096.5f, ints) - 4096;
    *reinterpret_cast<half_shorts*>(out) = __builtin_convertvector(rounded, half_shorts);
}

template <int bits>
void demap_with(const demap_job j)
{
    constexpr int points = 1 << bits;
    if (bits == 1 && j.llrs) { // of two opposite points, the ratio is linear
        for (std::size_t at = 0; at < j.count; at += lanes)
            store_ratios(load(j.re + at) * (4 * j.snr * j.points[0]), j.llrs + at);
        return;
    }
    for (std::size_t at = 0; at < j.count; at += lanes) {
        const floats re = load(j.re + at), im = j.im ? load(j.im + at) : floats{};
        floats prior[bits] = {}, metric[points], best = splat(-infinity);
        if (j.priors)
            for (int bit = 0; bit < bits; bit++) {
                const half_shorts known =
                    *reinterpret_cast<const half_shorts*>(j.priors + bit * j.stride + at);
                prior[bit] = __builtin_convertvector(__builtin_convertvector(known, ints), floats) /
                             llr_unit;
                prior[bit] = max(min(prior[bit], splat(15)), splat(-15));
            }
#pragma GCC unroll 32
        for (int p = 0; p < points; p++) {
            const floats x = re - j.points[2 * p], y = im - j.points[2 * p + 1];
            metric[p] = (x * x + y * y) * -j.snr;
#pragma GCC unroll 5
            for (int bit = 0; bit < bits; bit++)
                if (p >> (bits - 1 - bit) & 1)
                    metric[p] -= prior[bit];
            best = max(best, metric[p]);
        }
        floats sums[bits][2] = {}, mean_re{}, mean_im{};
#pragma GCC unroll 32
        for (int p = 0; p < points; p++) {
            const floats chance = exp(metric[p] - best);
            mean_re += chance * j.points[2 * p], mean_im += chance * j.points[2 * p + 1];
#pragma GCC unroll 5
            for (int bit = 0; bit < bits; bit++)
                sums[bit][p >> (bits - 1 - bit) & 1] += chance;
        }
        if (j.mean_re) {
            const floats total = sums[0][0] + sums[0][1];
            mean_re /= total, mean_im /= total;
            __builtin_memcpy(j.mean_re + at, &mean_re, sizeof mean_re);
            __builtin_memcpy(j.mean_im + at, &mean_im, sizeof mean_im);
            continue;
        }
        for (int bit = 0; bit < bits; bit++)
            store_ratios(decibels(sums[bit][0] / sums[bit][1]) * 0.23025851f - prior[bit],
                         j.llrs + bit * j.stride + at);
    }
}

} // namespace

void demap(const demap_job& j)
{
    constexpr decltype(&demap_with<1>) by_bits[] = {demap_with<1>, demap_with<2>, demap_with<3>,
                                                    demap_with<4>, demap_with<5>};
    by_bits[j.bits - 1](j);
}

int update_layer(const layer_job& job)
{
    constexpr int width = 2 * lanes, row = padded_group / width;
    const int last = job.degree - 1;
    if (last < 1) // every check meets two parity bits
        __builtin_unreachable();
    const shorts* in = reinterpret_cast<const shorts*>(job.in);
    shorts* messages = reinterpret_cast<shorts*>(job.messages);
    int16_t* const* out = job.out;
    shorts failed{};
    for (int at = 0; at * width < ldpc_group; at++, in++, messages++) {
        shorts own[most_degree], size[most_degree], before[most_degree], parity{}, signs{};
        for (int e = 0; e <= last; e++) {
            own[e] = in[e * row] - messages[e * row];
            parity ^= in[e * row], signs ^= own[e];
            size[e] = least(most(own[e], -own[e]), shorts{} + surest_message);
        }
        failed -= parity >> 15;
        const auto send = [&](int e, shorts reliability) {
            const shorts negative = (signs ^ own[e]) >> 15,
                         message = (reliability ^ negative) - negative;
            messages[e * row] = message;
            reinterpret_cast<shorts*>(out[e])[at] = own[e] + message;
        };
        // From both ends at once, so that two chains of box_plus overlap.
        shorts after[most_degree];
        before[1] = size[0], after[last - 1] = size[last];
        for (int e = 1; e < last; e++) {
            before[e + 1] = box_plus(before[e], size[e]);
            after[last - e - 1] = box_plus(after[last - e], size[last - e]);
        }
        send(0, after[0]), send(last, before[last]);
        for (int e = 1; e < last; e++)
            send(e, box_plus(before[e], after[e]));
    }
    int count = 0;
    for (int i = 0; i < width; i++)
        count += failed[i];
    return count;
}

} // namespace gr::plhcode::kernel::PLHCODE_ISA
