// A filter evaluated at any instants: the matched filter, and pulse shaping.
#pragma once

#include "dsp/correction.h"

namespace gr::plhcode
{

/// Row p holds the taps for an instant p / phases after a sample, and is centred on tap
/// taps / 2 − 1. Each tap stands twice, once for each part of a sample. `taps` is a multiple of 8.
struct filter_bank {
    const float* rows;
    std::size_t phases, taps;
};

/// out[i] is the filtered signal at instants[i], in samples. Beyond its ends the signal is zero.
void resample(const sample* in, std::size_t size, const filter_bank& bank, const double* instants,
              sample* out, std::size_t count);

} // namespace gr::plhcode
