// A filter evaluated at any steady rate: the matched filter, and pulse shaping.
#pragma once

#include "decoder/kernel.h"
#include "dsp/correction.h"

namespace gr::plhcode
{

using kernel::filter_bank;

/// out[i] is the filtered signal at sample start + i · step. Beyond its ends the signal is zero.
void resample(const sample* in, std::size_t size, const filter_bank& bank, double start,
              double step, sample* out, std::size_t count);

} // namespace gr::plhcode
