// Finds and reads headers in a stream of symbols whose gain, phase and frequency are unknown.
#include "reception/header_reader.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::plhcode
{
namespace
{

constexpr double grid_density = 1.75;   // frequencies tried, for each 1 / length of the range
constexpr double grid_loss = 0.76;      // sinc²(1 / (2 · grid_density)): |ρ|² midway between two
constexpr double least_residual = 1e-6; // 1 − |ρ|² that single precision still resolves
constexpr int most_lags = 12;
constexpr std::size_t scan_batch = 128;

double statistic_of(double rho_squared, int length)
{
    return -(length - 1) * std::log(std::max(1 - rho_squared, least_residual));
}

double statistic_of_snr(double snr_db, int length)
{
    const double ratio = std::exp(snr_db * (M_LN10 / 10)) * length / (length - 1);
    return statistic_of(ratio / (1 + ratio), length);
}

std::vector<double> frequency_grid(double max_offset, int length)
{
    const int count = std::max(1, int(std::ceil(2 * max_offset * length * grid_density)));
    std::vector<double> grid;
    for (int i = 0; i < count; i++)
        grid.push_back(max_offset * (2 * i + 1 - count) / count);
    return grid;
}

/// The greatest |ρ|² between a signal and itself, a few symbols later.
double self_similarity(const sample* x, int length, int lags)
{
    std::vector<float> parts(2 * (length + most_lags)); // all lags at once, which vectorises
    float *re = parts.data(), *im = re + length + most_lags;
    double energy = 0, most = 0;
    for (int n = 0; n < length; n++)
        re[n] = x[n].real(), im[n] = x[n].imag(), energy += norm(x[n]);
    float sum_re[most_lags] = {}, sum_im[most_lags] = {};
    for (int n = 0; n < length; n++) {
#pragma GCC unroll 1
        for (int i = 0; i < most_lags; i++) {
            sum_re[i] += re[n + i + 1] * re[n] + im[n + i + 1] * im[n];
            sum_im[i] += im[n + i + 1] * re[n] - re[n + i + 1] * im[n];
        }
    }
    double early = energy, late = energy;
    for (int lag = 1; lag <= lags; lag++) {
        const sample sum(sum_re[lag - 1], sum_im[lag - 1]);
        early -= norm(x[length - lag]), late -= norm(x[lag - 1]);
        if (std::min(early, late) > 1e-3 * energy)
            most = std::max(most, norm(std::complex<double>(sum)) / (early * late));
    }
    return most;
}

/// A carrier or a narrow signal matches some header better than noise would, at every position.
/// It is charged for how much better its own past predicts it than a header's would.
double narrowband_penalty(const sample* window, const planned_code& words, int message,
                          double rho_squared)
{
    const int length = words.plan.length;
    const int lags = std::min(most_lags, length / 3);
    const double by_chance = std::log(lags + 1.0) + 3;
    const double seen = statistic_of(self_similarity(window, length, lags), length) - by_chance;
    if (seen <= 0)
        return 0;
    const double own = self_similarity(words.matched_filter(message).data(), length, lags);
    return std::max(seen - statistic_of(own * rho_squared * rho_squared, length), 0.0);
}

double flatness(const sample* x, int length)
{
    double sum = 0, energy = 0;
    for (int n = 0; n < length; n++) {
        const double power = norm(std::complex<double>(x[n]));
        sum += std::sqrt(power), energy += power;
    }
    return sum * sum / (length * energy);
}

/// Σ terms[n] · exp(−2πj · frequency · t), with t counted from the centre, weighted by 1, t and t².
std::array<std::complex<double>, 3> moments(const std::vector<sample>& terms, double frequency)
{
    double t = -0.5 * double(terms.size() - 1);
    std::complex<double> turn = std::polar(1.0, -2 * M_PI * frequency * t);
    const std::complex<double> step = std::polar(1.0, -2 * M_PI * frequency);
    std::array<std::complex<double>, 3> sums{};
    for (const sample& term : terms) {
        const std::complex<double> value = times<double>(term, turn);
        sums[0] += value, sums[1] += t * value, sums[2] += t * t * value;
        turn = times(turn, step), t++;
    }
    return sums;
}

/// Newton's method on the log of the periodogram.
double refine(const std::vector<sample>& terms, double frequency, double max_offset)
{
    const double longest_step = 0.25 / double(terms.size());
    for (int round = 0; round < 3; round++) {
        const auto [sum, first, second] = moments(terms, frequency);
        const std::complex<double> mean = first / sum;
        const double step = mean.imag() / (2 * M_PI * (second / sum - mean * mean).real());
        if (!(step * mean.imag() > 0))
            break;
        frequency = std::clamp(frequency + std::clamp(step, -longest_step, longest_step),
                               -max_offset, max_offset);
    }
    return frequency;
}

} // namespace

header_reader::header_reader(const code& code,
                             const std::map<int, std::vector<int32_t>>& messages_by_length,
                             double max_offset)
    : d_max_offset(max_offset)
{
    std::size_t count = 0;
    for (const auto& [length, messages] : messages_by_length) {
        plhcode::code some = code;
        some.messages = messages;
        d_lengths.emplace_back(some, length, frequency_grid(max_offset, length));
        count += messages.size();
    }
    d_message_cost = std::log(double(count));
}

/// About the log of how many independent tries a continuous search over frequency amounts to.
double header_reader::search_cost(int length) const
{
    return std::log(1 + 9 * d_max_offset * length);
}

std::pair<std::size_t, double> header_reader::scan(const sample* samples, std::size_t count,
                                                   double score) const
{
    double most = -HUGE_VAL;
    for (std::size_t at = 0; at < count; at += scan_batch) {
        const std::size_t batch = std::min(scan_batch, count - at);
        std::size_t first = batch;
        for (const length_class& headers : d_lengths) {
            float shares[scan_batch];
            d_isa.run(headers.turning_words.plan,
                      {as_floats(samples + at), 2, batch, {}, {}, {}, {}, {}, shares});
            const double cost = d_message_cost + search_cost(headers.length);
            double needed = -std::expm1(-(score + cost) / (headers.length - 1));
            if (d_max_offset > 0) // or a short header could never pass between two frequencies
                needed = std::min(needed, std::max(needed * grid_loss, 0.5));
            first =
                std::find_if(shares, shares + first, [=](float x) { return x >= needed; }) - shares;
            most = std::max(
                most,
                statistic_of(*std::max_element(shares, shares + batch), headers.length) - cost);
        }
        if (first < batch)
            return {at + first, most};
    }
    return {count, most};
}

reading header_reader::read_length(const length_class& headers, const sample* window,
                                   double expected) const
{
    const int length = headers.length;
    std::vector<double> tried = headers.frequencies;
    const bool has_expected = d_max_offset > 0 && !std::isnan(expected);
    if (has_expected)
        tried.push_back(expected);
    const std::size_t count = tried.size();
    std::vector<sample> turned(count * length);
    for (std::size_t i = 0; i < count; i++)
        correct(window, &turned[i * length], length, 1, tried[i], 0);
    std::vector<int32_t> message(count);
    std::vector<float> snr_db(count), margin(count);
    d_isa.run(headers.words.plan, {as_floats(turned.data()),
                                   2 * length,
                                   count,
                                   message.data(),
                                   {},
                                   {},
                                   snr_db.data(),
                                   margin.data(),
                                   {}});

    double energy = 0;
    for (int n = 0; n < length; n++)
        energy += norm(std::complex<double>(window[n]));
    const float strongest = *std::max_element(snr_db.begin(), snr_db.end());
    reading best{message[0], length, 0, -HUGE_VAL};
    if (!std::isfinite(energy) || !std::isfinite(strongest))
        return best;

    // The grid can rank two messages wrongly, so each that comes close is tuned before they meet.
    for (std::size_t i = 0; i < count; i++) {
        const bool is_expected = has_expected && i + 1 == count;
        if (!is_expected && snr_db[i] < strongest &&
            statistic_of_snr(snr_db[i], length) < statistic_of_snr(strongest, length) / 2)
            continue;
        std::vector<sample> terms = headers.words.matched_filter(message[i]);
        std::transform(terms.begin(), terms.end(), window, terms.begin(), times<float>);
        const double frequency = d_max_offset > 0 ? refine(terms, tried[i], d_max_offset) : 0;
        const std::complex<double> sum = moments(terms, is_expected ? expected : frequency)[0];
        const double share = norm(sum) / (length * energy), statistic = statistic_of(share, length);
        const double score = statistic - d_message_cost - (is_expected ? 0 : search_cost(length));
        if (score <= best.score)
            continue;
        const double snr = std::expm1(statistic / (length - 1)) * (length - 1) / length;
        best = {message[i],
                length,
                statistic,
                score,
                frequency,
                float(arg(sum)),
                float(abs(sum) / length),
                float(10 * std::log10(snr)),
                margin[i]};
    }
    return best;
}

reading header_reader::read(const sample* window, double expected_frequency) const
{
    reading best;
    const length_class* winner = nullptr;
    double second = -HUGE_VAL;
    for (const length_class& headers : d_lengths) {
        const reading found = read_length(headers, window, expected_frequency);
        if (winner)
            second = std::max(second, std::min(found.statistic, best.statistic));
        if (!winner || found.score > best.score)
            best = found, winner = &headers;
    }
    if (best.statistic <= 0)
        return best;
    const auto rho_squared = [&](double statistic) {
        return -std::expm1(-statistic / (best.length - 1));
    };
    if (second > 0)
        best.margin = std::min(
            best.margin, float(1 - std::sqrt(rho_squared(second) / rho_squared(best.statistic))));
    best.flatness = float(flatness(window, best.length));
    best.narrowband_penalty =
        narrowband_penalty(window, winner->words, best.message, rho_squared(best.statistic));
    best.score -= best.narrowband_penalty;
    return best;
}

void header_reader::decide(const sample* windows, std::size_t count, int32_t* messages) const
{
    const std::ptrdiff_t stride = 2 * window();
    for (std::size_t at = 0; at < count; at += scan_batch) {
        const std::size_t batch = std::min(scan_batch, count - at);
        std::vector<double> best(batch, -1);
        for (const length_class& headers : d_lengths) {
            int32_t message[scan_batch];
            float snr_db[scan_batch];
            d_isa.run(headers.words.plan, {as_floats(windows + at * window()),
                                           stride,
                                           batch,
                                           message,
                                           {},
                                           {},
                                           snr_db,
                                           {},
                                           {}});
            for (std::size_t i = 0; i < batch; i++)
                if (const double statistic = statistic_of_snr(snr_db[i], headers.length);
                    statistic > best[i])
                    best[i] = statistic, messages[at + i] = message[i];
        }
    }
}

} // namespace gr::plhcode
