// The convolutional code of constraint length 7 and rate 1/2, decoded from soft decisions.
#pragma once

#include "dsp/correction.h"

#include <cstdint>

namespace gr::plhcode
{

constexpr int code_memory = 6;
constexpr unsigned code_taps[] = {109, 79}; ///< for I and for Q; bit n takes the input n steps ago

/// Each input bit gave one symbol of about unit power, whose parts are negative for a 1. Six zeros
/// followed the message. `bits` gets count − 6 of them, one a byte.
void viterbi(const sample* symbols, std::size_t count, uint8_t* bits);

} // namespace gr::plhcode
