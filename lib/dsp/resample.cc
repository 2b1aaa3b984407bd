// A filter evaluated at any instants: the matched filter, and pulse shaping.
#include "dsp/resample.h"

#include <algorithm>
#include <cstring>
#include <vector>

namespace gr::plhcode
{
namespace
{

using two_samples = float __attribute__((vector_size(16)));

sample dot(const float* samples, const float* taps, std::size_t floats)
{
    two_samples sums[4] = {};
    for (std::size_t at = 0; at < floats; at += 16)
        for (int i = 0; i < 4; i++) {
            two_samples x, h;
            std::memcpy(&x, samples + at + 4 * i, sizeof x);
            std::memcpy(&h, taps + at + 4 * i, sizeof h);
            sums[i] += x * h;
        }
    const two_samples sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    return {sum[0] + sum[2], sum[1] + sum[3]};
}

} // namespace

void resample(const sample* in, std::size_t size, const filter_bank& bank, const double* instants,
              sample* out, std::size_t count)
{
    const long taps = long(bank.taps), end = long(size);
    std::vector<sample> edge(taps);
    for (std::size_t i = 0; i < count; i++) {
        const double shifted = instants[i] + double(taps) + 0.5 / double(bank.phases);
        if (!(shifted >= 0 && shifted < double(end + 2 * taps))) {
            out[i] = 0;
            continue;
        }
        const long whole = long(shifted), first = whole - taps - (taps / 2 - 1);
        const long phase = long((shifted - double(whole)) * double(bank.phases));
        const bool inside = first >= 0 && first + taps <= end;
        for (long n = 0; !inside && n < taps; n++)
            edge[n] = first + n >= 0 && first + n < end ? in[first + n] : 0;
        out[i] = dot(as_floats(inside ? in + first : edge.data()), bank.rows + 2 * taps * phase,
                     2 * taps);
    }
}

} // namespace gr::plhcode
