// Correlation with every codeword of a slice, as a pruned transform. One header a vector lane.
#pragma once

#include "decoder/kernel.h"
#include "decoder/simd.h"

namespace gr::plhcode::kernel::PLHCODE_ISA
{

struct complexes {
    floats re, im;
};

template <class Complexes>
PLHCODE_INLINE Complexes operator+(Complexes a, Complexes b)
{
    return {a.re + b.re, a.im + b.im};
}

template <class Complexes>
PLHCODE_INLINE Complexes operator-(Complexes a, Complexes b)
{
    return {a.re - b.re, a.im - b.im};
}

PLHCODE_INLINE floats norm(complexes a) { return a.re * a.re + a.im * a.im; }

/// A header's energy outside these bounds would underflow or overflow once correlated and squared.
PLHCODE_INLINE ints is_usable(floats energy) { return (energy > 1e-30f) & (energy < 1e34f); }

/// The four-point transform of Z4 (outputs in the order 0, 2, 1, 3) or of Z2 × Z2.
template <bool cyclic, class Complexes>
PLHCODE_INLINE void butterfly(Complexes x0, Complexes x1, Complexes x2, Complexes x3,
                              Complexes* out, int step)
{
    const Complexes even_sum = x0 + x2, even_gap = x0 - x2, odd_sum = x1 + x3, odd_gap = x1 - x3;
    out[0] = even_sum + odd_sum;
    out[step] = even_sum - odd_sum;
    if constexpr (cyclic) {
        out[2 * step] = {even_gap.re + odd_gap.im, even_gap.im - odd_gap.re};
        out[3 * step] = {even_gap.re - odd_gap.im, even_gap.im + odd_gap.re};
    } else {
        out[2 * step] = even_gap + odd_gap;
        out[3 * step] = even_gap - odd_gap;
    }
}

/// Transforms the two lowest digits of one group, in registers.
template <unsigned cyclic, class Complexes, class Visit>
PLHCODE_INLINE void finish_group(const Complexes* in, Visit visit)
{
    Complexes middle[group_size];
#pragma GCC unroll 4
    for (int i = 0; i < 4; i++)
        butterfly<bool(cyclic & 2)>(in[i], in[i + 4], in[i + 8], in[i + 12], middle + i, 4);
#pragma GCC unroll 4
    for (int i = 0; i < group_size; i += 4) {
        Complexes out[4];
        butterfly<bool(cyclic & 1)>(middle[i], middle[i + 1], middle[i + 2], middle[i + 3], out, 1);
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++)
            visit(i + j, out[j]);
    }
}

/// The top digit reads the sparse bins through their slots, so nothing needs clearing. It gives
/// half of its outputs at a time: no more additions, and half the cache.
template <bool cyclic, int half, class Complexes>
void spread(const uint32_t* slot, int step, const Complexes* slots, Complexes* points)
{
    for (int i = 0; i < step; i++) {
        Complexes out[4];
        butterfly<cyclic>(slots[slot[i]], slots[slot[i + step]], slots[slot[i + 2 * step]],
                          slots[slot[i + 3 * step]], out, 1);
        points[i] = out[2 * half];
        points[i + step] = out[2 * half + 1];
    }
}

template <bool cyclic, class Complexes>
void stage(int step, Complexes* points)
{
    for (Complexes* x = points; x < points + step; x++)
        butterfly<cyclic>(x[0], x[step], x[2 * step], x[3 * step], x, step);
}

/// Calls visit(index, inputs) for each group of each slice, with all but two digits transformed.
/// fold(first weight) fills the slots for one slice. It goes depth first, so that each stage reads
/// what the last one left in the cache.
template <class Complexes, class Fold, class Visit>
PLHCODE_INLINE void for_each_group(const plan& p, Complexes* slots, Fold fold, Visit visit)
{
    Complexes* points = slots + p.slots + 1;
    const int top = p.digits - 1, step = 1 << 2 * top;
    const auto upper_spread =
        p.cyclic >> top & 1 ? spread<true, 1, Complexes> : spread<false, 1, Complexes>;
    const int parts = top < 2 ? 1 : 2, part_size = 4 * step / parts;
    slots[p.slots] = Complexes{};
    for (int part = 0, index = 0; part < p.slices * parts; part++) {
        if (part % parts == 0)
            fold(std::size_t(part / parts) * p.taps * 2);
        if (top < 2)
            for (int i = 0; i < group_size; i++)
                points[i] = slots[p.slot_of_bin[i]];
        else
            (part % 2 ? upper_spread : spread<false, 0, Complexes>)(p.slot_of_bin, step, slots,
                                                                    points);
        for (int at = 0; at < part_size; at += group_size, index++) {
            for (int digit = top - 1; digit >= 2; digit--)
                if (!(at & ((4 << 2 * digit) - 1)))
                    (p.cyclic >> digit & 1 ? stage<true, Complexes>
                                           : stage<false, Complexes>)(1 << 2 * digit, points + at);
            if (p.groups[index].allowed)
                visit(index, points + at);
        }
    }
}

} // namespace gr::plhcode::kernel::PLHCODE_ISA
