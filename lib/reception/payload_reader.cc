// A frame's symbols from the samples, once its header has been read.
#include "reception/payload_reader.h"

#include <algorithm>
#include <cmath>

namespace gr::plhcode
{
namespace
{

constexpr int longest_segment = 40000; // symbols over which a clock is taken to be steady
constexpr double usual_drift = 150e-6;
constexpr double drift_change = 0.01; // symbols a segment, from one segment to the next
constexpr int disturbed = 4;          // symbols at a frame's end, by whatever follows it
constexpr double bend = 3.6;          // of a raised-cosine pulse at its peak

} // namespace

double payload_reader::fit(const sample_span& samples, const tuning& repairs,
                           const frame_estimate& frame, bool follows)
{
    const int known = frame.header_symbols, count = known + frame.payload_symbols;
    const double centre = (known - 1) / 2.0;
    // The payload's first symbols disturb the header's timing a little, even with no noise.
    const double variance = 1 / (2 * bend * known * frame.snr) + std::pow(0.3 / known, 2);
    symbol_clock clock{centre, frame.start + centre, variance, 0, usual_drift * usual_drift};
    if (follows && !d_clocks.empty())
        clock.drift = d_clocks.back().drift, clock.drift_variance = d_clocks.back().drift_variance;

    const int segments = (count + longest_segment - 1) / longest_segment;
    d_frame = frame, d_tuning = repairs.at(frame.frequency), d_clocks.clear();
    d_segment = (count + segments - 1) / segments;
    const signal_levels levels{frame.amplitude * frame.amplitude, frame.snr, d_rolloff};
    for (int first = 0; first < count; first += d_segment) {
        const int end = std::min(first + d_segment, count);
        if (d_tuner.has_pulses()) {
            clock.drift_variance += std::pow(drift_change / std::max(d_segment, 4096), 2);
            d_tuner.load(samples, d_tuning, clock.position_of(first), clock.position_of(end + 1));
            clock = fit_clock(d_tuner, clock, first, std::max(end - disturbed, first + 1), levels);
        }
        d_clocks.push_back(clock);
        clock.position = clock.position_of(end), clock.symbol = end;
        clock.position_variance += clock.drift_variance * d_segment * d_segment / 4;
    }
    return clock.position;
}

void payload_reader::read(const sample_span& samples, int first, int end, sample* out)
{
    const double centre = d_frame.start + (d_frame.header_symbols - 1) / 2.0;
    const double turned = 2 * M_PI * std::fmod(d_frame.frequency * centre, 1.0);
    const std::complex<double> gain = std::polar(1 / d_frame.amplitude, turned - d_frame.phase);
    constexpr int run = 4096; // so that samples are still in the cache when they are filtered
    for (int at = first, size; at < end; at += size, out += size) {
        const int index = std::clamp(at / d_segment, 0, int(d_clocks.size()) - 1);
        const symbol_clock& clock = d_clocks.at(index);
        const int until = index + 1 < int(d_clocks.size()) ? (index + 1) * d_segment : end;
        size = std::min({run, until - at, end - at});
        d_tuner.load(samples, d_tuning, clock.position_of(at), clock.position_of(at + size));
        d_tuner.symbols(clock.position_of(at), 1 + clock.drift, size, out);
        correct(out, out, size, gain, 0, 0);
    }
}

} // namespace gr::plhcode
