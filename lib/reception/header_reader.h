// Finds and reads headers in a stream of symbols whose gain, phase and frequency are unknown.
#pragma once

#include "decoder/dispatch.h"
#include "decoder/planner.h"
#include "dsp/correction.h"

#include <list>
#include <map>

namespace gr::plhcode
{

/// The best header at one position. With ρ its normalised correlation and N its length, the
/// detection statistic −(N − 1)·ln(1 − |ρ|²) of any one word exceeds x in white noise with
/// probability exp(−x). Gain does not change it, and it compares headers of different lengths.
struct reading {
    int32_t message = 0;
    int length = 0;
    double statistic = 0;
    double score = 0;     ///< the statistic, less what the best of so many tries would reach anyway
    double frequency = 0; ///< cycles a symbol
    float phase = 0;      ///< at the header's centre
    float amplitude = 0, snr_db = 0, margin = 0;
    double narrowband_penalty = 0; ///< taken off the score: a narrow signal may be the cause
    float flatness = 0;            ///< mean(|x|)² / mean(|x|²): π/4 for noise, 1 for clean PSK
};

/// Each message's header is a prefix of its word. A window holds the longest.
class header_reader
{
public:
    header_reader(const code& code, const std::map<int, std::vector<int32_t>>& messages_by_length,
                  double max_offset);

    std::size_t window() const { return d_lengths.back().length; }

    /// The first of `count` positions that may reach this score, or `count`; and the best
    /// score seen on the way.
    std::pair<std::size_t, double> scan(const sample* samples, std::size_t count,
                                        double score) const;

    /// `expected_frequency`, unless it is NaN, is tried as well, and at no cost in score.
    reading read(const sample* window, double expected_frequency) const;

    /// The message that read() would give for each window, with no frequency offset.
    void decide(const sample* windows, std::size_t count, int32_t* messages) const;

private:
    struct length_class {
        length_class(const code& code, int length, const std::vector<double>& frequencies)
            : length(length), frequencies(frequencies), words(code, false, length),
              turning_words(code, false, length, frequencies)
        {
        }

        int length;
        std::vector<double> frequencies;
        planned_code words, turning_words;
    };

    reading read_length(const length_class& headers, const sample* window, double expected) const;
    double search_cost(int length) const;

    std::list<length_class> d_lengths;
    instruction_set d_isa = choose();
    double d_max_offset, d_message_cost;
};

} // namespace gr::plhcode
