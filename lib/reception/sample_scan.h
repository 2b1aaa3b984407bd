// Where among the samples a header may start, to the nearest half symbol.
#pragma once

#include "dsp/tuner.h"
#include "reception/energy_gate.h"
#include "reception/header_reader.h"

#include <optional>

namespace gr::plhcode
{

/// The lengths of a format's frames, in symbols.
struct frame_lengths {
    int shortest;
    int64_t longest;
    int peak; ///< a header yields to a better one this soon after it
};

/// Screens, at half-symbol steps, the cells that the gate lets through. Steps, slots and cells
/// count from the stream's start, so nothing depends on where one call ends and the next begins.
class sample_scan
{
public:
    sample_scan(const header_reader& reader, const tuner& tuner, const frame_lengths& frames);

    /// Symbols after a position that must have arrived before it is searched.
    int lookahead() const;

    /// The first peak from `first` to before `end` that may reach this score.
    std::optional<double> next(const sample_span& samples, const tuning& tuning, double first,
                               double end, double score);

    /// The best place within `spread` symbols of `due`, whatever the gate says.
    double best_near(const sample_span& samples, const tuning& tuning, double due, double spread);

    double step() const { return 1.0 / d_steps; }
    void heard(double signal, double noise) { d_gate.heard(signal, noise); }

    /// Call when the tuning changes, or samples have come that were taken for zeros.
    void forget() { d_grid.clear(), d_slots.clear(), d_is_open.clear(); }

private:
    /// The best score that a header may have at each of `count` steps; −∞ if under `least`.
    void screen(const sample* grid, int count, double least, float* scores);
    void screen_next_cell(const sample_span& samples, const tuning& tuning, int64_t last_cell);
    void measure_slots(const sample_span& samples, const tuning& tuning, int64_t until);
    const sample* grid_of(const sample_span& samples, const tuning& tuning, int64_t cell);
    void begin_at(int64_t cell);

    const header_reader& d_reader;
    tuner d_tuner;
    int d_steps, d_peak; ///< a symbol; and in steps
    energy_gate d_gate;
    int d_cell_lookahead; ///< slots
    int64_t d_first_cell = 0;
    std::vector<slot_power> d_slots; ///< these three begin at the first cell
    std::vector<char> d_is_open;
    std::vector<float> d_scores;
    int64_t d_grid_cell = 0;
    std::vector<sample> d_grid, d_symbols;
    planes d_parts;
    std::vector<float> d_shares;
};

} // namespace gr::plhcode
