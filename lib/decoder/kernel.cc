// The decoder's inner loops. Compiled once for each instruction set, named by PLHCODE_ISA.
#include "decoder/butterflies.h"

namespace gr::plhcode::kernel::PLHCODE_ISA
{
namespace
{

// Signal is subtracted from energy in single precision, which resolves no less noise than this.
constexpr float least_noise_share = 1e-7f;

/// Puts header i in lane i; spare lanes repeat the last header. Returns each header's energy.
floats gather(const float* first, std::ptrdiff_t stride, int count, int length, complexes* samples)
{
    const float* header[lanes];
    for (int i = 0; i < lanes; i++)
        header[i] = first + (i < count ? i : count - 1) * stride;
    floats* out = &samples->re;
    const int width = 2 * length;
    if (stride == 2 && count == lanes) { // a sliding window needs no transposing
        constexpr auto all = std::make_integer_sequence<int, lanes>();
        for (int n = 0; n < length; n++) {
            const floats low = load(first + 2 * n), high = load(first + 2 * n + lanes);
            samples[n] = {unzip<0>(low, high, all), unzip<1>(low, high, all)};
        }
    } else if (width < lanes) {
        for (int at = 0; at < width; at++)
            for (int i = 0; i < lanes; i++)
                out[at][i] = header[i][at];
    } else {
        for (int next = 0; next < width; next += lanes) {
            const int at = next + lanes <= width ? next : width - lanes;
            floats rows[lanes];
#pragma GCC unroll 16
            for (int i = 0; i < lanes; i++)
                rows[i] = load(header[i] + at);
            transpose(rows);
#pragma GCC unroll 16
            for (int i = 0; i < lanes; i++)
                out[at + i] = rows[i];
        }
    }
    floats re{}, im{};
    for (int n = 0; n < length; n++) {
        re += samples[n].re * samples[n].re;
        im += samples[n].im * samples[n].im;
    }
    return re + im;
}

/// Removes the offset and the slice's codeword from each sample, and adds it into its bin.
void fold(const plan& p, const float* w, const complexes* samples, complexes* slots)
{
    const tap* taps = p.tap_list;
    const int opening = p.slots, all = p.taps;
    for (int t = 0; t < opening; t++, w += 2) {
        const complexes x = samples[taps[t].sample];
        slots[t] = {x.re * w[0] - x.im * w[1], x.im * w[0] + x.re * w[1]};
    }
    for (int t = opening; t < all; t++, w += 2) {
        const complexes x = samples[taps[t].sample];
        complexes& bin = slots[taps[t].slot];
        bin = {bin.re + x.re * w[0] - x.im * w[1], bin.im + x.im * w[0] + x.re * w[1]};
    }
}

template <bool coherent>
PLHCODE_INLINE floats metric(complexes correlation, floats penalty)
{
    if constexpr (coherent)
        return correlation.re + penalty;
    return penalty + correlation.re * correlation.re + correlation.im * correlation.im;
}

struct ranking {
    floats best = splat(-infinity), second = splat(-infinity);

    PLHCODE_INLINE void add(floats candidate)
    {
        second = max(min(candidate, best), second);
        best = max(candidate, best);
    }
};

struct winner {
    ranking metrics;
    ints message{};
    complexes correlation{};
};

/// Asks for the next batch of headers a little at a time, while this one is transformed.
struct prefetcher {
    const char* next;
    const char* end;

    PLHCODE_INLINE void step()
    {
        for (int line = 0; line < 8 && next < end; line++, next += 64)
            __builtin_prefetch(next, 0, 2);
    }
};

/// Ranks whole groups, at one comparison a message, and keeps each lane's best group. Only that
/// group is then ranked point by point.
template <bool coherent, unsigned cyclic>
winner search(const plan& p, complexes* samples, prefetcher ahead)
{
    complexes kept[group_size] = {};
    floats kept_group{};
    ranking groups;
    complexes* slots = samples + p.length;
    const auto fold_slice = [&](std::size_t first) { fold(p, p.weights + first, samples, slots); };
    for_each_group(p, slots, fold_slice, [&](int index, const complexes* in) {
        const float* penalty = p.penalties + index * group_size;
        floats peak[2] = {splat(-infinity), splat(-infinity)};
        finish_group<cyclic>(in, [&](int i, complexes correlation) {
            const floats value = metric<coherent>(correlation, splat(penalty[i]));
            peak[i % 2] = i < 2 ? value : max(value, peak[i % 2]);
        });
        const floats top = max(peak[0], peak[1]);
        const lane_set better(top, groups.best);
        groups.add(top);
        ahead.step();
        if (!better.any())
            return;
        asm volatile("" ::: "memory"); // reload the inputs: holding them would spill registers
        const group g = p.groups[index];
        better.store(kept_group, (floats)(ints{} + int32_t(g.first_message << 16 | g.allowed)));
#pragma GCC unroll 16
        for (int i = 0; i < group_size; i++) {
            better.store(kept[i].re, in[i].re);
            better.store(kept[i].im, in[i].im);
        }
    });

    winner result;
    finish_group<cyclic>(kept, [&](int i, complexes correlation) {
        const floats penalty = ((ints)kept_group & 1 << i) ? floats{} : splat(-infinity);
        const floats value = metric<coherent>(correlation, penalty);
        const ints better = value > result.metrics.best;
        result.metrics.add(value);
        result.message = better ? ints{} + p.point_message[i] : result.message;
        result.correlation.re = better ? correlation.re : result.correlation.re;
        result.correlation.im = better ? correlation.im : result.correlation.im;
    });
    result.message += (ints)kept_group >> 16 & 0xffff;
    result.metrics.second = max(result.metrics.second, groups.second);
    return result;
}

template <class T, class Vector>
PLHCODE_INLINE void put(T* out, std::size_t at, int count, Vector values)
{
    if (out && count == lanes)
        __builtin_memcpy(out + at, &values, sizeof values);
    else if (out)
        for (int i = 0; i < count; i++)
            out[at + i] = values[i];
}

void report(const plan& p, const job& j, std::size_t at, int count, const winner& w, floats energy)
{
    const floats zero{}, n = splat(float(p.length));
    const ints valid = is_usable(energy);
    const floats power = norm(w.correlation);
    const floats noise = max(energy - power / n, least_noise_share * energy);
    const floats snr = max(power / n * (max(n - 1, splat(1)) / n) / noise, splat(1e-30f));
    const floats ratio = max(w.metrics.second, zero) / w.metrics.best;
    const floats margin = 1 - min(p.coherent ? ratio : sqrt(ratio), splat(1));
    put(j.message, at, count, valid ? w.message : ints{} + p.fallback_message);
    put(j.phase, at, count, valid ? atan2(w.correlation.im, w.correlation.re) : zero);
    put(j.amplitude, at, count, valid ? sqrt(power) / n : zero);
    put(j.snr_db, at, count, valid ? decibels(valid ? snr : n) : splat(-infinity));
    put(j.margin, at, count, valid & (w.metrics.best > 0) ? margin : zero);
}

} // namespace

void decode(const plan& p, const job& j, float* scratch)
{
    constexpr decltype(&search<false, 0>) searches[2][4] = {
        {search<false, 0>, search<false, 1>, search<false, 2>, search<false, 3>},
        {search<true, 0>, search<true, 1>, search<true, 2>, search<true, 3>}};
    const auto chosen = searches[p.coherent][p.cyclic & 3];
    auto* samples = reinterpret_cast<complexes*>(scratch);
    for (std::size_t at = 0; at < j.count; at += lanes) {
        const int count = j.count - at < lanes ? int(j.count - at) : lanes;
        const float* first = j.samples + std::ptrdiff_t(at) * j.stride;
        prefetcher ahead{};
        if (j.stride == 2 * p.length && at + 2 * lanes <= j.count)
            ahead = {reinterpret_cast<const char*>(first + lanes * j.stride),
                     reinterpret_cast<const char*>(first + 2 * lanes * j.stride)};
        const floats energy = gather(first, j.stride, count, p.length, samples);
        report(p, j, at, count, chosen(p, samples, ahead), energy);
    }
}

} // namespace gr::plhcode::kernel::PLHCODE_ISA
