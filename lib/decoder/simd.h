// Vector types and helpers at the width of the instruction set being compiled.
#pragma once

#include <cstdint>
#include <utility>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define PLHCODE_INLINE inline __attribute__((always_inline))
#if defined(__clang__)
#define PLHCODE_SHUFFLE(a, b, picks) __builtin_shufflevector(a, b, picks)
#else
#define PLHCODE_SHUFFLE(a, b, picks) __builtin_shuffle(a, b, ints{picks})
#endif

namespace gr::plhcode::kernel::PLHCODE_ISA
{

#if defined(__AVX512F__)
constexpr int lanes = 16;
#elif defined(__AVX2__)
constexpr int lanes = 8;
#else
constexpr int lanes = 4;
#endif

using floats = float __attribute__((vector_size(4 * lanes), may_alias));
using ints = int32_t __attribute__((vector_size(4 * lanes), may_alias));

constexpr float infinity = __builtin_inff();

PLHCODE_INLINE floats splat(float value) { return value - floats{}; }
PLHCODE_INLINE floats abs(floats a) { return (floats)((ints)a & 0x7fffffff); }

PLHCODE_INLINE floats load(const float* source)
{
    floats value;
    __builtin_memcpy(&value, source, sizeof value);
    return value;
}

// max, min and lane_set are spelled out where compilers miss the single instruction.
#if defined(__AVX512F__)
PLHCODE_INLINE floats max(floats a, floats b) { return _mm512_maskz_max_ps(0xffff, a, b); }
PLHCODE_INLINE floats min(floats a, floats b) { return _mm512_maskz_min_ps(0xffff, a, b); }
#elif defined(__AVX2__)
PLHCODE_INLINE floats max(floats a, floats b) { return _mm256_max_ps(a, b); }
PLHCODE_INLINE floats min(floats a, floats b) { return _mm256_min_ps(a, b); }
#elif defined(__SSE2__)
PLHCODE_INLINE floats max(floats a, floats b) { return _mm_max_ps(a, b); }
PLHCODE_INLINE floats min(floats a, floats b) { return _mm_min_ps(a, b); }
#else
PLHCODE_INLINE floats max(floats a, floats b) { return a > b ? a : b; }
PLHCODE_INLINE floats min(floats a, floats b) { return a < b ? a : b; }
#endif

/// The lanes in which a > b.
#if defined(__AVX512F__)
struct lane_set {
    __mmask16 mask;
    PLHCODE_INLINE lane_set(floats a, floats b) : mask(_mm512_cmp_ps_mask(a, b, _CMP_GT_OQ)) {}
    PLHCODE_INLINE bool any() const { return mask; }
    PLHCODE_INLINE void store(floats& to, floats value) const
    {
        _mm512_mask_store_ps(&to, mask, value);
    }
};
#else
struct lane_set {
    ints mask;
    PLHCODE_INLINE lane_set(floats a, floats b) : mask(a > b) {}
    PLHCODE_INLINE bool any() const
    {
#if defined(__AVX2__)
        return _mm256_movemask_ps((floats)mask);
#elif defined(__SSE2__)
        return _mm_movemask_ps((floats)mask);
#else
        return mask[0] | mask[1] | mask[2] | mask[3];
#endif
    }
    PLHCODE_INLINE void store(floats& to, floats value) const
    {
        to = (floats)((mask & (ints)value) | (~mask & (ints)to));
    }
};
#endif

/// Interleaves the lower (half = 0) or upper (half = 1) halves of a and b.
template <int half, int... lane>
PLHCODE_INLINE floats zip(floats a, floats b, std::integer_sequence<int, lane...>)
{
    return PLHCODE_SHUFFLE(a, b, (lane / 2 + half * lanes / 2 + lane % 2 * lanes)...);
}

/// The even (part = 0) or odd (part = 1) elements of a, then of b.
template <int part, int... lane>
PLHCODE_INLINE floats unzip(floats a, floats b, std::integer_sequence<int, lane...>)
{
    return PLHCODE_SHUFFLE(a, b, (2 * lane + part)...);
}

PLHCODE_INLINE void transpose(floats (&rows)[lanes])
{
    constexpr auto all = std::make_integer_sequence<int, lanes>();
#pragma GCC unroll 4
    for (int round = 1; round < lanes; round *= 2) {
        floats next[lanes];
#pragma GCC unroll 8
        for (int i = 0; i < lanes / 2; i++) {
            next[2 * i] = zip<0>(rows[i], rows[i + lanes / 2], all);
            next[2 * i + 1] = zip<1>(rows[i], rows[i + lanes / 2], all);
        }
#pragma GCC unroll 16
        for (int i = 0; i < lanes; i++)
            rows[i] = next[i];
    }
}

PLHCODE_INLINE floats sqrt(floats a)
{
    for (int i = 0; i < lanes; i++)
        a[i] = __builtin_sqrtf(a[i]);
    return a;
}

/// The angle of x + jy, to 3e-7 rad: folded to within π/8 of an axis or diagonal, then a series.
PLHCODE_INLINE floats atan2(floats y, floats x)
{
    constexpr float pi = 3.14159265f, tan_pi_8 = 0.41421356f;
    const floats small = min(abs(x), abs(y)), large = max(abs(x), abs(y));
    const ints diagonal = small > tan_pi_8 * large;
    const floats t =
        (diagonal ? small - large : small) / max(diagonal ? small + large : large, splat(1e-37f));
    floats series{};
#pragma GCC unroll 8
    for (int n = 13; n > 0; n -= 2)
        series = 1.0f / n - t * t * series;
    floats angle = t * series + (diagonal ? splat(pi / 4) : floats{});
    angle = abs(y) > abs(x) ? pi / 2 - angle : angle;
    angle = x < 0 ? pi - angle : angle;
    return y < 0 ? -angle : angle;
}

/// 10·log10(a) for a normal, positive a: its exponent, plus ln m = 2·atanh((m − 1) / (m + 1)).
PLHCODE_INLINE floats decibels(floats a)
{
    constexpr int32_t bits_of_sqrt_half = 0x3f3504f3;
    const ints exponent = ((ints)a - bits_of_sqrt_half) >> 23;
    const floats mantissa = (floats)((ints)a - exponent * (1 << 23));
    const floats t = (mantissa - 1) / (mantissa + 1), t2 = t * t;
    const floats ln = 2 * t * (1 + t2 * (1.0f / 3 + t2 * (1.0f / 5 + t2 * (1.0f / 7))));
    return 4.3429448f * ln + 3.0103f * __builtin_convertvector(exponent, floats);
}

} // namespace gr::plhcode::kernel::PLHCODE_ISA
