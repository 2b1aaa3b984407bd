// Symbols from any place among the samples, at any tuning.
#include "dsp/tuner.h"
#include "decoder/dispatch.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::plhcode
{

tuner::tuner(const filter_bank& bank, double sps)
    : d_rows(bank.taps / 8 << bank.phase_bits), d_phase_bits(bank.phase_bits), d_taps(bank.taps),
      d_sps(sps)
{
    std::copy_n(bank.rows, 16 * d_rows.size(), reinterpret_cast<float*>(d_rows.data()));
}

void tuner::load(const sample_span& samples, const tuning& tuning, double first, double last)
{
    const int64_t margin = d_taps / 2 + 3;
    const int64_t from = int64_t(std::floor(first * d_sps)) - margin;
    const int64_t to = int64_t(std::ceil(last * d_sps)) + margin;
    const int64_t begin = std::max(from, samples.first);
    const int64_t end = std::min(to, samples.end - tuning.slipped);
    d_copy.resize(std::max<std::size_t>(d_copy.size(), to - from));
    d_loaded = {d_copy.data(), from, to};
    if (begin >= end)
        return void(std::fill_n(d_copy.data(), to - from, 0));

    const float* parts = as_floats(samples.data + (begin - samples.first)) + tuning.slipped;
    const sample* in = reinterpret_cast<const sample*>(parts);
    if (begin == from && end == to && !tuning.mirrored && tuning.frequency == 0)
        return void(d_loaded.data = in);
    sample* out = &d_copy[begin - from];
    std::fill(d_copy.data(), out, 0);
    std::fill_n(out + (end - begin), to - end, 0);
    const double frequency = tuning.frequency / d_sps;
    correct(in, out, end - begin, 1, tuning.mirrored ? -frequency : frequency, begin);
    if (tuning.mirrored)
        std::transform(out, out + (end - begin), out, [](sample x) { return conj(x); });
}

void tuner::symbols(double start, double step, std::size_t count, sample* out) const
{
    const double origin = double(d_loaded.first), reach = double(d_taps / 2 + 1);
    const double last = start + step * double(count ? count - 1 : 0);
    if (!(step > 0 && start * d_sps >= origin + reach && last * d_sps <= d_loaded.end - reach - 1))
        throw std::out_of_range("these symbols were not loaded");
    static const auto filter = choose().filter;
    if (has_pulses())
        return filter({as_floats(d_loaded.data),
                       {reinterpret_cast<const float*>(d_rows.data()), d_phase_bits, d_taps},
                       start,
                       step,
                       d_sps,
                       origin,
                       count,
                       as_floats(out)});
    for (std::size_t i = 0; i < count; i++)
        out[i] = d_loaded.data[int64_t(start + step * double(i) - origin + 0.5)];
}

} // namespace gr::plhcode
