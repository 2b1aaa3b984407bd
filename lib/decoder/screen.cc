// Asks of many windows whether each holds any header. Compiled once for each instruction set.
// Scaled to its own energy, a window's correlations fit in 16 bits, which doubles the lanes.
#include "decoder/butterflies.h"

namespace gr::plhcode::kernel::PLHCODE_ISA
{
namespace
{

// Window i is in lane 2i, and window lanes + i in lane 2i + 1. Unsigned sums may wrap and return.
using words = uint16_t __attribute__((vector_size(4 * lanes), may_alias));
using signed_words = int16_t __attribute__((vector_size(4 * lanes), may_alias));
using pairs = uint32_t __attribute__((vector_size(4 * lanes), may_alias));

struct short_complexes {
    words re, im;
};

constexpr float rounding = 12582912; // 1.5 · 2^23: adding it leaves an integer in the low bits

/// a · b / 2^16, rounded down
PLHCODE_INLINE words product(words a, words b)
{
#if defined(__AVX512F__)
    return (words)_mm512_mulhi_epi16((__m512i)a, (__m512i)b);
#elif defined(__AVX2__)
    return (words)_mm256_mulhi_epi16((__m256i)a, (__m256i)b);
#elif defined(__SSE2__)
    return (words)_mm_mulhi_epi16((__m128i)a, (__m128i)b);
#else
    for (int i = 0; i < 2 * lanes; i++)
        a[i] = uint16_t(int16_t(a[i]) * int16_t(b[i]) >> 16);
    return a;
#endif
}

PLHCODE_INLINE signed_words larger(signed_words a, signed_words b) { return a > b ? a : b; }

/// Scales each window so that a perfect correlation is twice `full_scale`; products halve it.
/// Returns which windows are usable.
words gather(const screen_job j, std::size_t at, int length, float full_scale,
             short_complexes* samples)
{
    const float *re = j.re + at, *im = j.im + at;
    floats sums[4] = {};
    for (std::ptrdiff_t n = 0, end = length * j.stride; n < end; n += j.stride) {
        const floats parts[] = {load(re + n), load(im + n), load(re + n + lanes),
                                load(im + n + lanes)};
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++)
            sums[i] += parts[i] * parts[i];
    }
    const floats energy[] = {sums[0] + sums[1], sums[2] + sums[3]};
    const floats low = 2 * full_scale / sqrt(energy[0] * float(length));
    const floats high = 2 * full_scale / sqrt(energy[1] * float(length));
    const auto scaled = [=](const float* x) {
        return (words)(((pairs)(load(x) * low + rounding) & 0xffff) |
                       (pairs)(load(x + lanes) * high + rounding) << 16);
    };
    for (int n = 0; n < length; n++, re += j.stride, im += j.stride)
        samples[n] = {scaled(re), scaled(im)};
    return (words)(((pairs)is_usable(energy[0]) & 0xffff) | (pairs)is_usable(energy[1]) << 16);
}

void fold(const plan& p, const uint32_t* w, const short_complexes* samples, short_complexes* slots)
{
    const tap* taps = p.tap_list;
    const auto weighted = [=](int t) {
        const short_complexes x = samples[taps[t].sample];
        const words re = (words)(pairs{} + w[2 * t]), im = (words)(pairs{} + w[2 * t + 1]);
        return short_complexes{product(x.re, re) - product(x.im, im),
                               product(x.im, re) + product(x.re, im) + 1};
    };
    const int opening = p.slots, all = p.taps;
    for (int t = 0; t < opening; t++)
        slots[t] = weighted(t);
    for (int t = opening; t < all; t++)
        slots[taps[t].slot] = slots[taps[t].slot] + weighted(t);
}

template <unsigned cyclic>
signed_words strongest(const plan& p, const short_complexes* samples, short_complexes* slots)
{
    signed_words peak[2] = {};
    const auto rank = [&](int i, short_complexes sum) {
        peak[i % 2] =
            larger((signed_words)(product(sum.re, sum.re) + product(sum.im, sum.im)), peak[i % 2]);
    };
    const auto fold_slice = [&](std::size_t first) {
        fold(p, p.short_weights + first, samples, slots);
    };
    for_each_group(p, slots, fold_slice, [&](int index, const short_complexes* in) {
        if (const unsigned allowed = p.groups[index].allowed; allowed == 0xffff)
            finish_group<cyclic>(in, rank);
        else
            finish_group<cyclic>(in, [&](int i, short_complexes sum) {
                if (allowed >> i & 1)
                    rank(i, sum);
            });
    });
    return larger(peak[0], peak[1]);
}

} // namespace

void screen(const plan& p, const screen_job& j, float* scratch)
{
    constexpr decltype(&strongest<0>) searches[] = {strongest<0>, strongest<1>, strongest<2>,
                                                    strongest<3>};
    auto* samples = reinterpret_cast<short_complexes*>(scratch);
    // With room for rounding, and in a very short window for one sample that has all the energy.
    const float full_scale = p.length < 4 ? 22000 : 32000, unit = 65536 / (full_scale * full_scale);
    for (std::size_t at = 0; at < j.count; at += 2 * lanes) {
        const words usable = gather(j, at, p.length, full_scale, samples);
        const ints peak =
            (ints)((words)searches[p.cyclic & 3](p, samples, samples + p.length) & usable);
        const floats shares[] = {unit * __builtin_convertvector(peak & 0xffff, floats),
                                 unit * __builtin_convertvector(peak >> 16, floats)};
        __builtin_memcpy(j.shares + at, shares, sizeof shares);
    }
}

} // namespace gr::plhcode::kernel::PLHCODE_ISA
