// A filter evaluated at any steady rate: the matched filter, and pulse shaping.
#include "dsp/resample.h"
#include "decoder/dispatch.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

namespace gr::plhcode
{

void resample(const sample* in, std::size_t size, const filter_bank& bank, double start,
              double step, sample* out, std::size_t count)
{
    static const auto filter = choose().filter;
    const double last = start + step * double(count);
    if (!(step > 0 && std::abs(start) < 1e9 && last < 1e9))
        throw std::invalid_argument("resampling needs a positive step, and under 10^9 samples");
    const int64_t from = int64_t(std::floor(start)) - bank.taps, to = int64_t(last) + bank.taps;
    std::vector<sample> padded(to - from + 1);
    const int64_t begin = std::max<int64_t>(from, 0), end = std::min<int64_t>(to, size);
    if (begin < end)
        std::copy(in + begin, in + end, &padded[begin - from]);
    filter({as_floats(padded.data()), bank, start, step, 1, double(from), count, as_floats(out)});
}

} // namespace gr::plhcode
