// Simulated annealing over a generator's columns, where a carrier offset makes their order matter.
#include "design/design.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::plhcode
{
namespace
{

constexpr double offsets_a_cycle = 8; // across the header, so a peak is missed by 1.3% at most
constexpr double good_enough = 0.85;  // which leaves room for those peaks
// In the log of the cost, at 20 symbols. One column changes a longer code less. Found by trial.
constexpr double hottest = 0.07, coldest = 0.015, heat_exponent = 1.7;

class annealer
{
public:
    annealer(word_group group, const column_choice& choice, const cost_function& cost,
             const search_request& request, double widest)
        : d_group(group), d_choice(choice), d_cost(cost), d_request(request), d_rng(request.seed),
          d_size(group.size),
          d_offsets(int(std::ceil(widest * request.length * offsets_a_cycle)) + 1),
          d_step(widest / (d_offsets - 1)), d_re(std::size_t(d_offsets) * d_size),
          d_im(d_re.size()), d_digits(d_size), d_unit(2 * d_size), d_peaks(group.modulus * d_size),
          d_costs(d_peaks.size())
    {
        std::vector<std::vector<int>> minus(group.radices.size(),
                                            std::vector<int>(group.radices.size()));
        for (std::size_t row = 0; row < minus.size(); row++)
            minus[row][row] = group.radices[row] - 1;
        d_negative = group.images(minus);
    }

    search_result run()
    {
        std::vector<int> columns = d_request.start;
        const std::size_t length = d_request.length, free = length - d_request.frozen;
        columns.resize(std::min(columns.size(), length));
        while (columns.size() < length)
            columns.push_back(d_choice.first(columns.size()) + int(d_rng() % d_choice.count));
        const double work_a_step = double(d_size) * d_group.modulus * (1 + d_offsets / 16.0) + 100;
        const long steps = std::max(long(d_request.work / work_a_step), 1L);
        search_result best{{}, std::numeric_limits<double>::infinity()};
        for (long step = 0; step < steps && best.cost > good_enough; step++) {
            if (step % 4096 == 0) { // before rounding errors add up
                std::fill(d_re.begin(), d_re.end(), 0), std::fill(d_im.begin(), d_im.end(), 0);
                for (std::size_t place = 0; place < length; place++)
                    apply(columns[place], place, 1);
            }
            const double heat = hottest + (coldest - hottest) * double(step + 1) / double(steps);
            const std::size_t place = d_request.frozen + step % free;
            apply(columns[place], place, -1);
            const std::vector<double>& totals = column_costs(place);
            columns[place] = drawn(
                totals, place,
                heat * std::pow(20.0 / double(std::max<std::size_t>(length, 12)), heat_exponent));
            apply(columns[place], place, 1);
            if (totals[columns[place]] < best.cost)
                best = {columns, totals[columns[place]]};
        }
        return best;
    }

private:
    std::complex<double> turn_at(std::size_t place) const
    {
        return std::polar(1.0, 2 * M_PI * d_step * double(place));
    }

    void apply(int column, std::size_t place, float sign)
    {
        d_group.digits(column, d_digits.data());
        float *unit_re = d_unit.data(), *unit_im = unit_re + d_size;
        for (int u = 0; u < d_size; u++) {
            const std::complex<double> root = d_group.roots[d_digits[u]];
            unit_re[u] = float(root.real()), unit_im[u] = float(root.imag());
        }
        std::complex<double> turn = sign, step = turn_at(place);
        for (int offset = 0, size = d_size; offset < d_offsets; offset++, turn *= step) {
            float *re = &d_re[std::size_t(offset) * size], *im = &d_im[std::size_t(offset) * size];
            const float c = float(turn.real()), s = float(turn.imag());
            for (int u = 0; u < size; u++) {
                re[u] += unit_re[u] * c - unit_im[u] * s;
                im[u] += unit_re[u] * s + unit_im[u] * c;
            }
        }
    }

    /// Each word counts at its worst offset. Word −u at an offset is word u at the opposite one.
    const std::vector<double>& column_costs(std::size_t place)
    {
        const int modulus = d_group.modulus, size = d_size;
        std::fill(d_peaks.begin(), d_peaks.end(), 0);
        std::complex<double> turn = 1, step = turn_at(place);
        for (int offset = 0; offset < d_offsets; offset++, turn *= step)
            for (int digit = 0; digit < modulus; digit++) {
                const std::complex<float> added(turn * d_group.roots[digit]);
                const float *re = &d_re[std::size_t(offset) * size],
                            *im = &d_im[std::size_t(offset) * size];
                float* peaks = &d_peaks[digit * size];
                for (int u = 0; u < size; u++) {
                    const float x = re[u] + added.real(), y = im[u] + added.imag();
                    const float power = x * x + y * y;
                    peaks[u] = power > peaks[u] ? power : peaks[u];
                }
            }
        const float scale = float(d_cost.scale), last = float(d_cost.table.size() - 1);
        for (int digit = 0; digit < modulus; digit++) {
            const float *own = &d_peaks[digit * size],
                        *mirror = &d_peaks[((modulus - digit) % modulus) * size];
            for (int u = 1; u < size; u++)
                d_costs[digit * size + u] = d_cost.table[int(
                    std::min(std::max(own[u], mirror[d_negative[u]]) * scale + 0.5f, last))];
        }
        return d_group.column_costs(d_costs);
    }

    /// A column, with a chance in proportion to its cost to the power of −1 / heat.
    int drawn(const std::vector<double>& totals, std::size_t place, double heat)
    {
        const auto first = totals.begin() + d_choice.first(place), end = first + d_choice.count;
        const auto best = std::min_element(first, end);
        const double least = *best, ceiling = least * std::exp(12 * heat);
        int chosen = int(best - totals.begin());
        double sum = 0;
        for (auto each = first; each < end && least > 0; each++)
            if (*each < ceiling) {
                const double weight = std::pow(least / *each, 1 / heat);
                if (double(d_rng() >> 11) * 0x1p-53 * (sum += weight) < weight)
                    chosen = int(each - totals.begin());
            }
        return chosen;
    }

    word_group d_group;
    const column_choice& d_choice;
    const cost_function& d_cost;
    const search_request& d_request;
    std::mt19937_64 d_rng;
    const int d_size, d_offsets;
    const double d_step;
    std::vector<float> d_re, d_im; ///< [offset][word]: the correlation with the zero word
    std::vector<uint8_t> d_digits;
    std::vector<float> d_unit, d_peaks;
    std::vector<double> d_costs;
    std::vector<int> d_negative;
};

} // namespace

search_result anneal(word_group group, const column_choice& choice, const cost_function& cost,
                     const search_request& request, double widest_offset)
{
    return annealer(group, choice, cost, request, widest_offset).run();
}

} // namespace gr::plhcode
