// Starting points with a symmetry. Its orbits shrink both the columns to choose from and the words
// to check, and the best known short codes mostly have one.
#include "design/design.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace gr::plhcode
{
namespace
{

using permutation = std::vector<int>;
using orbit = std::vector<int>;

constexpr std::size_t most_orbits = 360, length_slack = 3;
constexpr int steps = 24;

/// The cycles of `map`, or none if it is not one to one.
std::vector<orbit> cycles(const permutation& map)
{
    std::vector<orbit> found;
    std::vector<char> seen(map.size());
    for (int first = 0; first < int(map.size()); first++) {
        if (seen[first])
            continue;
        found.emplace_back();
        int at = first;
        for (; !seen[at]; at = map[at])
            seen[at] = true, found.back().push_back(at);
        if (at != first)
            return {};
    }
    return found;
}

/// The cycles of the map's `power`th power.
std::vector<orbit> split(const std::vector<orbit>& whole, std::size_t power)
{
    std::vector<orbit> parts;
    for (const orbit& cycle : whole) {
        const std::size_t count = std::gcd(power, cycle.size());
        for (std::size_t first = 0; first < count; first++) {
            parts.emplace_back();
            for (std::size_t at = first; at < cycle.size(); at += count)
                parts.back().push_back(cycle[at]);
        }
    }
    return parts;
}

struct symmetry {
    std::vector<orbit> columns, words;
};

/// A random automorphism that keeps the fixed rows, raised to a power whose orbits fit the length.
symmetry draw_symmetry(const word_group& group, const column_choice& choice, std::size_t length,
                       std::mt19937_64& rng)
{
    const std::size_t rows = group.radices.size();
    std::vector<std::vector<int>> matrix(rows, std::vector<int>(rows)), transposed = matrix;
    for (std::size_t i = 0, left = group.size; i < rows; left /= group.radices[i++])
        for (std::size_t j = 0; j < rows; j++)
            transposed[j][i] = matrix[i][j] = int(left) > choice.count ? i == j : int(rng() % 8);
    const std::vector<orbit> whole = cycles(group.images(matrix));

    std::size_t order = 1;
    for (const orbit& cycle : whole)
        order = std::lcm(order, cycle.size());
    std::vector<std::size_t> usable;
    for (std::size_t size = 3; size <= length + length_slack; size++)
        if (order % size == 0 && group.size / size < most_orbits)
            usable.push_back(size);
    if (usable.empty())
        return {};
    const std::size_t power = order / usable[rng() % usable.size()];
    symmetry drawn{split(whole, power), split(cycles(group.images(transposed)), power)};
    drawn.words.erase(drawn.words.begin()); // the zero word
    return drawn.words.size() < most_orbits ? drawn : symmetry{};
}

} // namespace

std::vector<int> symmetric_code(const word_group& group, const column_choice& choice,
                                word_cost& cost, std::size_t length, std::mt19937_64& rng,
                                double& work)
{
    work -= 4 * group.size + 200;
    const symmetry drawn = draw_symmetry(group, choice, length, rng);
    if (drawn.words.empty())
        return {};

    // Orbits are grouped by the places that they can fill, and swapped only for ones of their size.
    const std::size_t period = choice.firsts.size();
    std::vector<std::vector<int>> fitting(period);
    for (std::size_t place = 0; place < period; place++)
        for (int o = 1; o < int(drawn.columns.size()); o++)
            if (const int at = drawn.columns[o][0] - choice.first(place);
                at >= 0 && at < choice.count)
                fitting[place].push_back(o);
    std::vector<std::pair<std::size_t, int>> chosen; // place, orbit
    for (std::size_t place = 0; place < period; place++) {
        const std::size_t room = (length + rng() % (length_slack + 1)) / period;
        std::size_t filled = 0;
        for (int trial = 0; trial < 100 && filled < room; trial++)
            if (const int o = fitting[place][rng() % fitting[place].size()];
                filled + drawn.columns[o].size() <= room)
                chosen.emplace_back(place, o), filled += drawn.columns[o].size();
        if (!filled || (filled + length_slack) * period < length)
            return {};
    }

    // What each column orbit adds to the correlation of one word of each word orbit.
    const int words = int(drawn.words.size());
    std::vector<float> re(drawn.columns.size() * words), im(re.size());
    std::vector<uint8_t> digits(group.size);
    for (int w = 0; w < words; w++) {
        group.digits(drawn.words[w][0], digits.data());
        for (const std::vector<int>& orbits : fitting)
            for (int o : orbits) {
                std::complex<double> sum;
                for (int column : drawn.columns[o])
                    sum += group.roots[digits[column]];
                re[o * words + w] = float(sum.real()), im[o * words + w] = float(sum.imag());
            }
    }
    work -= words * choice.count * period / 2.0;

    std::vector<float> rest_re(words), rest_im(words), new_re(words), new_im(words);
    std::vector<double> costs(words), multiplicity(words);
    for (int w = 0; w < words; w++)
        multiplicity[w] = double(drawn.words[w].size());
    const auto add = [&](int o, float sign, std::vector<float>& to_re, std::vector<float>& to_im) {
        for (int w = 0; w < words; w++)
            to_re[w] = rest_re[w] + sign * re[o * words + w];
        for (int w = 0; w < words; w++)
            to_im[w] = rest_im[w] + sign * im[o * words + w];
    };
    for (const auto& [place, o] : chosen)
        add(o, 1, rest_re, rest_im);

    constexpr double never = std::numeric_limits<double>::infinity();
    auto best = std::pair(never, chosen);
    for (int step = 0; step < std::min<int>(steps, 4 * int(chosen.size()) - 3); step++) {
        auto& [place, current] = chosen[rng() % chosen.size()];
        add(current, -1, rest_re, rest_im);
        std::pair<double, int> swap{never, current};
        for (int o : fitting[place]) {
            if (o == current || drawn.columns[o].size() != drawn.columns[current].size())
                continue;
            add(o, 1, new_re, new_im);
            cost.each(new_re.data(), new_im.data(), 0, words, costs.data());
            swap = std::min(
                swap,
                {std::transform_reduce(costs.begin(), costs.end(), multiplicity.begin(), 0.0), o});
            work -= words / 2.0 + 10;
        }
        add(current = swap.second, 1, rest_re, rest_im);
        if (swap.first < best.first)
            best = {swap.first, chosen};
    }

    std::vector<std::vector<int>> by_place(period);
    for (const auto& [place, o] : best.second)
        by_place[place].insert(by_place[place].end(), drawn.columns[o].begin(),
                               drawn.columns[o].end());
    std::vector<int> columns;
    for (std::size_t n = 0; n / period < by_place[n % period].size(); n++)
        columns.push_back(by_place[n % period][n / period]);
    return columns;
}

} // namespace gr::plhcode
