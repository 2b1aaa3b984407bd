// The paper's greedy construction.
#include "design/design.h"

#include <algorithm>
#include <cmath>

namespace gr::plhcode
{

greedy_result greedy(word_group group, const column_choice& choice, double distance,
                     std::size_t most_columns, bool distinct_columns, bool tie_rule, uint64_t seed)
{
    constexpr double tolerance = 1e-7; // Z8 weights are irrational
    const int size = group.size, modulus = group.modulus;
    std::mt19937_64 rng(seed);
    std::vector<double> weights(size), costs(modulus * size);
    std::vector<uint8_t> digits(size);
    std::vector<int> uses(size), ties;
    greedy_result result;

    for (double least = 0; least < distance - tolerance && result.columns.size() < most_columns;) {
        // A nearest neighbour left as it is outweighs all those that gain the smallest weight.
        for (int u = 1; u < size; u++) {
            const bool nearest = weights[u] < least + tolerance;
            costs[u] = nearest ? size : 0;
            costs[size + u] = costs[(modulus - 1) * size + u] = nearest && tie_rule && modulus > 2;
        }
        const std::vector<double>& totals = group.column_costs(costs);

        std::pair<int, long long> best{1 << 30, 0};
        const int first = choice.first(result.columns.size());
        for (int column = std::max(first, 1); column < first + choice.count; column++) {
            const std::pair<int, long long> rank{uses[column], (long long)(totals[column] + 0.5)};
            if (rank < best)
                best = rank, ties.clear();
            if (rank == best)
                ties.push_back(column);
        }
        const int column = ties[rng() % ties.size()];
        uses[column] += distinct_columns;

        group.digits(column, digits.data());
        for (int u = 0; u < size; u++)
            weights[u] += (1 - group.roots[digits[u]].real()) * (modulus == 2 ? 0.5 : 1);
        least = *std::min_element(weights.begin() + 1, weights.end());
        result.columns.push_back(column);
        result.distances.push_back(least);
    }
    return result;
}

} // namespace gr::plhcode
