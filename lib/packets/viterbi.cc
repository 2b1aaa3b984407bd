// The convolutional code of constraint length 7 and rate 1/2, decoded from soft decisions.
#include "packets/viterbi.h"

#include <algorithm>
#include <cstring>
#include <vector>

namespace gr::plhcode
{
namespace
{

constexpr int states = 1 << code_memory, half = states / 2;
constexpr float soft_scale = 64, soft_limit = 255;

using eight = int16_t __attribute__((vector_size(16)));

int16_t quantised(float x)
{
    return int16_t(std::max(-soft_limit, std::min(soft_limit, x * soft_scale)));
}

} // namespace

// A state is the last six bits, the newest lowest. States s and s + 32 lead to 2s and 2s + 1. Both
// codes tap the newest and the oldest bit, so those four branches share one metric but for its
// sign.
void viterbi(const sample* symbols, std::size_t count, uint8_t* bits)
{
    constexpr int vectors = half / 8;
    eight signs[2][vectors], metrics[2 * vectors];
    for (int part = 0; part < 2; part++)
        for (int s = 0; s < half; s++)
            signs[part][s / 8][s % 8] = __builtin_parity(2 * s & code_taps[part]) ? -1 : 1;
    std::fill_n(metrics, 2 * vectors, eight{} - 8000);
    metrics[0][0] = 0;

    std::vector<eight> choices(
        count); // lane s % 8, bit 2 · (s / 8) + b: did 2s + b come from s + 32?
    for (std::size_t n = 0; n < count; n++) {
        const int16_t re = quantised(symbols[n].real()), im = quantised(symbols[n].imag());
        const int16_t level = metrics[0][0];
        eight next[2 * vectors], chosen{};
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++) {
            const eight branch = signs[0][v] * re + signs[1][v] * im;
            const eight low = metrics[v] - level, high = metrics[v + vectors] - level;
            const eight a = low + branch, b = high - branch, c = low - branch, d = high + branch;
            const eight zero = b > a ? b : a, one = d > c ? d : c;
            chosen |= (((b > a) & 1) | ((d > c) & 2)) << 2 * v;
            next[2 * v] = eight{zero[0], one[0], zero[1], one[1], zero[2], one[2], zero[3], one[3]};
            next[2 * v + 1] =
                eight{zero[4], one[4], zero[5], one[5], zero[6], one[6], zero[7], one[7]};
        }
        std::memcpy(metrics, next, sizeof next);
        choices[n] = chosen;
    }
    for (std::size_t n = count, state = 0; n--;) {
        const std::size_t s = state / 2, bit = state % 2;
        if (n + code_memory < count)
            bits[n] = uint8_t(bit);
        state = s + half * (choices[n][s % 8] >> (2 * (s / 8) + bit) & 1);
    }
}

} // namespace gr::plhcode
