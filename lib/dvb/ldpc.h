// DVB-S2's LDPC codes, decoded in layers of 360 checks, one check a vector lane.
#pragma once

#include "decoder/dispatch.h"

#include <vector>

namespace gr::plhcode
{

/// Check r + layers · s is lane s of layer r. It meets each group of 360 bits at a rotation.
struct ldpc_code {
    /// Row g of `addresses` lists the checks of information bit 360 · g, as in the standard.
    ldpc_code(int length, const std::vector<std::vector<int>>& addresses);

    struct edge {
        int group, rotation; ///< lane s meets bit (s + rotation) mod 360
        bool is_repeat;      ///< an earlier edge of the layer has this group too
    };

    int length, information;
    std::vector<std::vector<edge>> layers;
    std::size_t edges = 0;
};

/// Log-likelihood ratios are in units of 1 / kernel::llr_unit, and positive for a 0.
class ldpc_decoder
{
public:
    explicit ldpc_decoder(const ldpc_code& code);

    /// Starts on a new word.
    void load(const int16_t* llrs);

    /// Adds to the channel's ratios, and keeps what the checks have said so far.
    void add(const int16_t* changes);

    /// Stops early at a codeword, and returns 0. Otherwise, the checks that failed on the last
    /// pass.
    int iterate(int most);

    void posteriors(int16_t* llrs) const;

    /// The information bits, packed with the first one highest.
    void decisions(uint8_t* bytes) const;

    int iterations = 0;

private:
    struct alignas(64) group {
        int16_t lanes[kernel::padded_group];
    };

    void fetch(int index, int rotation, group& out) const;
    void fetch_layer(std::size_t layer);
    int update(std::size_t layer, group* messages);
    bool is_codeword();

    template <class Visit>
    void for_each_bit(int index, Visit visit) const;

    const ldpc_code& d_code;
    instruction_set d_isa = choose();
    std::vector<group> d_bits; ///< each stays at the rotation of its last use
    std::vector<int> d_rotations;
    std::vector<group> d_messages, d_in, d_repeats;
};

} // namespace gr::plhcode
