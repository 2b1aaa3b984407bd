// The Fourier transform over a code's messages, in double precision and with every output kept.
#include "design/transform.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::plhcode
{
namespace
{

using complex = std::complex<double>;

int checked_size(int modulus, const std::vector<int>& radices)
{
    int size = 1;
    for (int radix : radices) {
        size *= radix == 2 || radix == 4 || radix == 8 ? radix : 0;
        if (!size || size > 1 << 16 || radix > modulus || 8 % modulus)
            throw std::invalid_argument("radices must be 2, 4 or 8, and give at most 16 bits");
    }
    return size;
}

complex times_minus_j(complex x) { return {x.imag(), -x.real()}; }

template <class T>
void two_points(T* x, int step)
{
    const T a = x[0], b = x[step];
    x[0] = a + b;
    x[step] = a - b;
}

inline void four_points(complex* x, int step)
{
    const complex even_sum = x[0] + x[2 * step], even_gap = x[0] - x[2 * step];
    const complex odd_sum = x[step] + x[3 * step], odd_gap = times_minus_j(x[step] - x[3 * step]);
    x[0] = even_sum + odd_sum;
    x[step] = even_gap + odd_gap;
    x[2 * step] = even_sum - odd_sum;
    x[3 * step] = even_gap - odd_gap;
}

void eight_points(complex* x, int step)
{
    complex y[8];
    for (int i = 0; i < 8; i++)
        y[i] = x[i * step];
    four_points(y, 2);
    four_points(y + 1, 2);
    y[3] = (y[3] + times_minus_j(y[3])) * std::sqrt(0.5);
    y[5] = times_minus_j(y[5]);
    y[7] = (times_minus_j(y[7]) - y[7]) * std::sqrt(0.5);
    for (int i = 0; i < 4; i++) {
        x[i * step] = y[2 * i] + y[2 * i + 1];
        x[(i + 4) * step] = y[2 * i] - y[2 * i + 1];
    }
}

template <auto butterfly, class T>
void stage(T* values, int size, int radix, int step)
{
    for (int block = 0; block < size; block += radix * step)
        for (int i = block; i < block + step; i++)
            butterfly(values + i, step);
}

} // namespace

word_group::word_group(int modulus, std::vector<int> radices)
    : modulus(modulus), radices(radices), size(checked_size(modulus, radices))
{
    const double h = std::sqrt(0.5);
    const complex eighths[] = {{1, 0},  {h, h},   {0, 1},  {-h, h},
                               {-1, 0}, {-h, -h}, {0, -1}, {h, -h}};
    for (int digit = 0; digit < modulus; digit++)
        roots[digit] = eighths[digit * 8 / modulus];
}

void word_group::transform(complex* values) const
{
    int step = size;
    for (int radix : radices) {
        step /= radix;
        if (radix == 2)
            stage<two_points<complex>>(values, size, radix, step);
        else if (radix == 4)
            stage<four_points>(values, size, radix, step);
        else
            stage<eight_points>(values, size, radix, step);
    }
}

void word_group::digits(int column, uint8_t* out) const
{
    out[0] = 0;
    const uint8_t mask = uint8_t(modulus - 1);
    for (int row = int(radices.size()) - 1, done = 1; row >= 0; column /= radices[row--]) {
        int added = column % radices[row] * (modulus / radices[row]);
        for (const int end = done * radices[row]; done < end; done *= 2, added *= 2)
            std::transform(out, out + done, out + done,
                           [=](uint8_t digit) { return uint8_t(digit + added) & mask; });
    }
}

const std::vector<double>& word_group::column_costs(const std::vector<double>& costs)
{
    d_totals.resize(size);
    if (modulus == 2) { // all is real, which halves the work
        for (int u = 0; u < size; u++)
            d_totals[u] = (costs[u] - costs[size + u]) / 2;
        double mean = 0;
        for (int u = 0; u < size; u++)
            mean += (costs[u] + costs[size + u]) / 2;
        d_totals[0] += mean;
        int step = size / 2;
        for (; step >= 2; step /= 4)
            for (int block = 0; block < size; block += 2 * step)
                for (double* x = &d_totals[block]; x < &d_totals[block] + step / 2; x++) {
                    two_points(x, step), two_points(x + step / 2, step);
                    two_points(x, step / 2), two_points(x + step, step / 2);
                }
        if (step)
            stage<two_points<double>>(d_totals.data(), size, 2, 1);
        return d_totals;
    }

    // Harmonic t of u's cost varies with the digit as t · u does. Harmonics t and −t are
    // conjugate, so half of them give the real part.
    for (int t = int(d_multiples.size()); t <= modulus / 2; t++) {
        std::vector<std::vector<int>> scale(radices.size(), std::vector<int>(radices.size()));
        for (std::size_t row = 0; row < radices.size(); row++)
            scale[row][row] = t;
        d_multiples.push_back(images(scale));
    }
    d_spectrum.assign(size, 0);
    complex mean = 0;
    for (int u = 0; u < size; u++) {
        complex harmonics[8];
        for (int digit = 0; digit < modulus; digit++)
            harmonics[digit] = costs[digit * size + u] * (1.0 / modulus);
        modulus == 4 ? four_points(harmonics, 1) : eight_points(harmonics, 1);
        mean += harmonics[0];
        for (int t = 1; t <= modulus / 2; t++)
            d_spectrum[d_multiples[t][u]] += conj(harmonics[t]) * (2 * t < modulus ? 2.0 : 1.0);
    }
    d_spectrum[0] += mean;
    transform(d_spectrum.data());
    for (int g = 0; g < size; g++)
        d_totals[g] = d_spectrum[g].real();
    return d_totals;
}

std::vector<int> word_group::images(const std::vector<std::vector<int>>& matrix) const
{
    // Elements add digit by digit, so carries out of each digit's top bit are cut off.
    int top_bits = 0;
    for (int radix : radices)
        top_bits = top_bits * radix + radix / 2;
    const auto add = [=](int a, int b) {
        return ((a & ~top_bits) + (b & ~top_bits)) ^ ((a ^ b) & top_bits);
    };
    std::vector<int> out{0};
    for (int j = int(radices.size()) - 1; j >= 0; j--) {
        int unit = 0;
        for (std::size_t i = 0; i < radices.size(); i++)
            unit = unit * radices[i] +
                   matrix[i][j] * std::max(radices[i] / radices[j], 1) % radices[i];
        for (std::size_t u = 0, done = out.size(); u < done * (radices[j] - 1); u++)
            out.push_back(add(out[u], unit));
    }
    return out;
}

} // namespace gr::plhcode
