// The cheap first stage of a search: is there anything but the noise floor here?
#pragma once

#include <cstdint>

namespace gr::plhcode
{

/// The power of eight symbols, and the mean of its square.
struct slot_power {
    float mean, square;
};

/// A weak, continuous signal looks like a floor too. So the gate shuts only once a full search at
/// this level has found nothing and the envelope is that of noise, and it opens now and then
/// anyway.
class energy_gate
{
public:
    static constexpr int slot_symbols = 8, cell_slots = 2, cell_symbols = cell_slots * slot_symbols;

    /// Lengths in symbols. `frame` is how far from a header's start the signal surely goes on.
    energy_gate(int shortest_header, int longest_header, int frame, int64_t longest_frame);

    /// The slots that is_open() reads.
    int slots() const { return d_frame_slots + cell_slots; }

    /// May a header start in this cell? `slots` begin at it. A cell teaches the gate only once.
    bool is_open(int64_t cell, const slot_power* slots);

    /// A header had these powers, which may show that the floor is more than noise.
    void heard(double signal, double noise);

private:
    void learn(const slot_power* slots, double frame_power, bool is_header_loud, bool is_loud);
    void start_over(double power);
    bool is_at_an_edge(const slot_power* slots) const;

    int d_header_slots, d_frame_slots;
    double d_header_limit, d_frame_limit, d_weak_limit, d_frame_drop; ///< as ratios to the floor
    int64_t d_probe_cells, d_newest = INT64_MIN;
    int64_t d_quiet_cells = 0, d_loud_cells = 0; ///< at this floor; and in a row
    double d_floor = -1, d_floor_square = 0, d_recent = 0;
};

} // namespace gr::plhcode
