// The inner loop of payload correction. Compiled once for each instruction set.
#include "decoder/kernel.h"
#include "decoder/simd.h"

namespace gr::plhcode::kernel::PLHCODE_ISA
{
namespace
{

template <int... lane>
PLHCODE_INLINE floats swapped(floats x, std::integer_sequence<int, lane...>)
{
    return PLHCODE_SHUFFLE(x, x, (lane ^ 1)...);
}

// Not inlined, so that a stream's last few symbols are rounded just as the others are.
template <bool turns>
__attribute__((noinline)) void whole_vectors(const turn_job j)
{
    constexpr auto all = std::make_integer_sequence<int, lanes>();
    constexpr std::size_t ahead = 512; // floats; the samples have just come from another core
    const floats gain_im = zip<0>(splat(-j.gain_im), splat(j.gain_im), all);
    for (std::size_t at = 0; at < j.count; at += lanes) {
        __builtin_prefetch(j.in + at + ahead);
        __builtin_prefetch(j.out + at + ahead, 1);
        const floats x = load(j.in + at);
        floats y = x * j.gain_re + swapped(x, all) * gain_im;
        if constexpr (turns)
            y = y * load(j.re + at) + swapped(y, all) * load(j.im + at);
        const floats finite = abs(y) < infinity ? y : floats{};
        __builtin_memcpy(j.out + at, &finite, sizeof finite);
    }
}

} // namespace

void turn(const turn_job& j)
{
    const std::size_t whole = j.count / lanes * lanes, bytes = (j.count - whole) * sizeof(float);
    const auto run = j.re ? whole_vectors<true> : whole_vectors<false>;
    run({j.in, j.out, whole, j.gain_re, j.gain_im, j.re, j.im});
    if (!bytes)
        return;
    float tail[lanes] = {};
    __builtin_memcpy(tail, j.in + whole, bytes);
    const std::size_t skip = j.re ? whole : 0;
    run({tail, tail, lanes, j.gain_re, j.gain_im, j.re + skip, j.im + skip});
    __builtin_memcpy(j.out + whole, tail, bytes);
}

} // namespace gr::plhcode::kernel::PLHCODE_ISA
