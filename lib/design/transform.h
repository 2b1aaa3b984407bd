// The Fourier transform over a code's messages, in double precision and with every output kept.
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::plhcode
{

/// Z_r1 × Z_r2 × …, with each radix 2, 4 or 8 and the first the most significant. An element names
/// a message u, or a generator column g; the digit that g gives u is modulus · Σ u_i g_i / r_i.
class word_group
{
public:
    word_group(int modulus, std::vector<int> radices);

    /// values[g] ← Σ_u values[u] · exp(−2πj · digit(u, g) / modulus)
    void transform(std::complex<double>* values) const;

    /// The digit that `column` gives each message.
    void digits(int column, uint8_t* out) const;

    /// Given each message's cost for each digit, as costs[digit · size + u], the total cost of
    /// every column: one transform, where trying each column would take size² steps.
    const std::vector<double>& column_costs(const std::vector<double>& costs);

    /// The image of each element under g_i ← Σ_j matrix[i][j] · g_j, scaled to fit the radices.
    std::vector<int> images(const std::vector<std::vector<int>>& matrix) const;

    const int modulus;
    const std::vector<int> radices;
    const int size;
    std::complex<double> roots[8]; ///< exp(2πj · digit / modulus), exact on the axes

private:
    std::vector<std::vector<int>> d_multiples; ///< [t][u] = t · u
    std::vector<std::complex<double>> d_spectrum;
    std::vector<double> d_totals;
};

} // namespace gr::plhcode
