// Tabu search over a generator's columns.
#include "design/design.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

namespace gr::plhcode
{

void word_cost::each(const float* re, const float* im, std::complex<double> shift, int count,
                     double* out)
{
    d_keys.resize(count);
    int* keys = d_keys.data();
    const float x = float(shift.real()), y = float(shift.imag()), scale = d_scale, last = d_last;
    const auto key = [=](float value) {
        const float scaled = value * scale + 0.5f, capped = scaled < last ? scaled : last;
        return int(capped > 0 ? capped : 0);
    };
    if (const float offset = x + d_length; d_coherent)
        for (int i = 0; i < count; i++)
            keys[i] = key(re[i] + offset);
    else
        for (int i = 0; i < count; i++)
            keys[i] = key((re[i] + x) * (re[i] + x) + (im[i] + y) * (im[i] + y));
    for (int i = 0; i < count; i++)
        out[i] = d_table[keys[i]];
}

namespace
{

constexpr double never = std::numeric_limits<double>::infinity();
constexpr int places_a_step = 6, steps_after_symmetric_start = 12;

class searcher
{
public:
    searcher(word_group group, const column_choice& choice, const cost_function& cost,
             const search_request& request)
        : d_group(group), d_choice(choice), d_cost(cost, request.length), d_request(request),
          d_rng(request.seed), d_work(request.work), d_size(group.size), d_digits(d_size),
          d_costs(group.modulus * d_size), d_banned_until(d_size)
    {
    }

    search_result run()
    {
        restart(d_request.start);
        while (unfinished()) {
            if (!d_request.symmetric_starts) {
                step();
            } else if (const auto start = symmetric_code(d_group, d_choice, d_cost,
                                                         d_request.length, d_rng, d_work);
                       !start.empty()) {
                restart(start);
                for (int i = 0; i < steps_after_symmetric_start && unfinished(); i++)
                    step();
            }
        }
        return d_best;
    }

private:
    struct move {
        double cost = never;
        int column = 0;
    };

    bool unfinished() const { return d_best.cost > 1 && d_work > 0; }

    void apply(int column, float sign)
    {
        float re[8], im[8];
        for (int digit = 0; digit < d_group.modulus; digit++) {
            re[digit] = sign * float(d_group.roots[digit].real());
            im[digit] = sign * float(d_group.roots[digit].imag());
        }
        d_group.digits(column, d_digits.data());
        for (int u = 0; u < d_size; u++)
            d_re[u] += re[d_digits[u]];
        for (int u = 0; u < d_size && d_group.modulus > 2; u++)
            d_im[u] += im[d_digits[u]];
        d_work -= d_size / 4.0;
    }

    double total()
    {
        d_cost.each(&d_re[1], &d_im[1], 0, d_size - 1, &d_costs[1]);
        return std::accumulate(d_costs.begin(), d_costs.begin() + d_size, 0.0);
    }

    /// The best column to add at `place`. A banned one is taken only if it sets a record.
    move best_column(std::size_t place)
    {
        for (int digit = 0; digit < d_group.modulus; digit++)
            d_cost.each(&d_re[1], &d_im[1], d_group.roots[digit], d_size - 1,
                        &d_costs[digit * d_size + 1]);
        const std::vector<double>& totals = d_group.column_costs(d_costs);
        d_work -= d_size * d_group.modulus + 100;

        const int first = d_choice.first(place), count = d_choice.count;
        const double record = d_best.cost * (1 - 1e-9);
        move best{never, first + count - 1};
        const int turn = int(d_rng() % count); // ties go to a random column
        for (int i = 0; i < count; i++) {
            const int column = first + (i + turn < count ? i + turn : i + turn - count);
            if (totals[column] < best.cost * (1 - 1e-9) &&
                (d_banned_until[column] <= d_step || totals[column] < record))
                best = {totals[column], column};
        }
        return best;
    }

    void restart(const std::vector<int>& columns)
    {
        d_re.assign(d_size, 0), d_im.assign(d_size, 0);
        d_columns = columns;
        for (int column : d_columns)
            apply(column, 1);
        while (d_columns.size() > d_request.length)
            drop_one();
        while (d_columns.size() < d_request.length) {
            const std::size_t place = d_columns.size();
            // With too little work left to choose each column, most are drawn at random.
            const double needed = double(d_request.length - place) * d_size * d_group.modulus;
            const int drawn = d_choice.first(place) + int(d_rng() % d_choice.count);
            const bool choose = needed < d_work || d_request.length - place <= 24;
            d_columns.push_back(choose ? best_column(place).column : drawn);
            apply(d_columns.back(), 1);
        }
        remember();
    }

    /// Removes the column that is missed least, among those that can trade places with the last.
    void drop_one()
    {
        const std::size_t last = d_columns.size() - 1, period = d_choice.firsts.size();
        std::pair<double, std::size_t> best{never, last};
        for (std::size_t back = 0; back + d_request.frozen <= last && d_work > 0; back += period) {
            apply(d_columns[last - back], -1);
            best = std::min(best, {total(), last - back});
            apply(d_columns[last - back], 1);
        }
        apply(d_columns[best.second], -1);
        d_columns[best.second] = d_columns[last];
        d_columns.pop_back();
    }

    /// Tries to replace a few columns, and makes the best such swap even if it costs more.
    void step()
    {
        d_step++;
        move best;
        std::size_t best_place = 0;
        for (int trial = 0; trial < places_a_step; trial++) {
            const std::size_t place =
                d_request.frozen + d_rng() % (d_request.length - d_request.frozen);
            const int old = d_columns[place];
            const long banned = std::exchange(d_banned_until[old], d_step + 1);
            apply(old, -1);
            if (const move found = best_column(place); found.cost < best.cost)
                best = found, best_place = place;
            apply(old, 1);
            d_banned_until[old] = banned;
        }
        if (best.cost == never)
            return;
        d_banned_until[d_columns[best_place]] = d_step + 3 + long(d_rng() % 8);
        apply(d_columns[best_place], -1);
        apply(d_columns[best_place] = best.column, 1);
        remember();
    }

    void remember()
    {
        if (const double cost = total(); cost < d_best.cost)
            d_best = {d_columns, cost};
    }

    word_group d_group;
    const column_choice& d_choice;
    word_cost d_cost;
    const search_request& d_request;
    std::mt19937_64 d_rng;
    double d_work;
    const int d_size;
    long d_step = 0;
    std::vector<int> d_columns;
    std::vector<float> d_re, d_im; ///< each word's correlation with the zero word
    std::vector<uint8_t> d_digits;
    std::vector<double> d_costs;
    std::vector<long> d_banned_until;
    search_result d_best{{}, never};
};

} // namespace

search_result search(word_group group, const column_choice& choice, const cost_function& cost,
                     const search_request& request)
{
    return searcher(group, choice, cost, request).run();
}

} // namespace gr::plhcode
