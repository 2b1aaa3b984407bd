// Removes a gain, a phase and a frequency from symbols.
#include "dsp/correction.h"
#include "decoder/dispatch.h"

#include <algorithm>

namespace gr::plhcode
{
void correct(const sample* in, sample* out, std::size_t count, std::complex<double> gain,
             double frequency, std::size_t first)
{
    static const auto turn_run = choose().turn;
    if (frequency == 0)
        return turn_run({as_floats(in), reinterpret_cast<float*>(out), 2 * count,
                         float(gain.real()), float(gain.imag()), nullptr, nullptr});
    constexpr std::size_t run = 256; // one sine and cosine for this many symbols
    sample re[run + kernel::max_lanes],
        im[run + kernel::max_lanes]; // the turn within a run
    const std::complex<double> step = std::polar(1.0, -2 * M_PI * frequency);
    std::complex<double> turn = 1;
    for (std::size_t n = 0; n < std::min(run, first + count); n++, turn = times(turn, step))
        re[n] = sample(turn.real(), turn.real()), im[n] = sample(-turn.imag(), turn.imag());

    for (std::size_t n = 0; n < count;) {
        const std::size_t into = (first + n) % run;
        const std::size_t end = std::min(count, n + run - into);
        const sample base(gain * std::polar(1.0, -2 * M_PI * frequency * double(first + n - into)));
        turn_run({as_floats(in + n), reinterpret_cast<float*>(out + n), 2 * (end - n), base.real(),
                  base.imag(), as_floats(re + into), as_floats(im + into)});
        n = end;
    }
}

} // namespace gr::plhcode
