// From one DVB-S2 payload to its BBFRAME. Nothing is kept from one frame to the next.
#pragma once

#include "dsp/correction.h"
#include "dvb/bch.h"
#include "dvb/ldpc.h"

namespace gr::plhcode
{

/// What a data symbol y says of the phase: for each order h, weights[h][|y|² · bins_a_unit] · y^h.
struct blind_table {
    static constexpr int bins = 256;
    static constexpr float bins_a_unit = 32;

    std::vector<int> orders; ///< multiples of 4, rising
    std::vector<float> weights;
    double nats_a_symbol; ///< that the true phase gains, on average
};

struct payload_mode {
    const ldpc_code& ldpc;
    const bch_code& bch;
    std::vector<sample> points; ///< of unit power. The top bit of a label is the first column's.
    bool has_pilots;
    int most_corrections; ///< fewer than BCH could make, so that a wrong correction is all but
                          ///< impossible
    blind_table blind;
    double snr; ///< to assume, as a ratio

    std::size_t data_symbols() const;
    std::size_t symbols() const;
};

struct decoded_payload {
    std::vector<uint8_t> bytes; ///< still scrambled; none if it failed
    int iterations;
};

/// `symbols` have lost their header's phase and frequency, whose standard error is `spread` cycles
/// a symbol. Times `descrambler`, they are as the mapper gave them. `header_snr` sets their gain.
decoded_payload decode_payload(const payload_mode& mode, const sample* symbols,
                               const sample* descrambler, double header_snr, double spread);

} // namespace gr::plhcode
