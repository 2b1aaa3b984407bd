// The symbol clock through a frame, with no loop that must settle.
#pragma once

#include "dsp/tuner.h"

namespace gr::plhcode
{

/// Symbol n of a frame peaks at position + (n − symbol) · (1 + drift).
struct symbol_clock {
    double symbol, position, position_variance;
    double drift, drift_variance;

    double position_of(double n) const { return position + (n - symbol) * (1 + drift); }
};

struct signal_levels {
    double power, snr; ///< of a symbol, as ratios
    double rolloff;
};

constexpr double fastest_drift = 0.005;

/// The most probable clock for symbols `first` to `end`, given `prior` and the line that the
/// signal's power has at the symbol rate. The tuner has those symbols loaded, and one more.
symbol_clock fit_clock(const tuner& tuner, const symbol_clock& prior, int first, int end,
                       const signal_levels& levels);

} // namespace gr::plhcode
