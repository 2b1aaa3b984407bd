// Every instruction set against a direct correlation in double precision, on random codes.
#include "expect.h"

#include <gnuradio/plhcode/decoder.h>

#include <algorithm>
#include <limits>
#include <stdexcept>

using namespace gr::plhcode;
using word = std::vector<std::complex<double>>;

namespace
{

struct example {
    code definition;
    std::vector<int> radices;
    std::vector<int32_t> competing;

    word symbols(int message) const
    {
        std::vector<int> digits(definition.offset.begin(), definition.offset.end());
        for (int r = int(radices.size()) - 1; r >= 0; message /= radices[r--])
            for (std::size_t n = 0; n < digits.size(); n++)
                digits[n] += message % radices[r] * definition.generator[r][n];
        const int m = definition.modulus;
        const auto sign = [&](std::size_t n) {
            return n < digits.size() && digits[n] % 2 ? -1 : 1;
        };
        word out;
        for (std::size_t n = 0; n < digits.size(); n += definition.gray_qpsk ? 2 : 1) {
            if (definition.gray_qpsk)
                out.emplace_back(sign(n) * std::sqrt(0.5), sign(n + 1) * std::sqrt(0.5));
            else
                out.push_back(m == 2 ? sign(n) : std::polar(1.0, M_PI * (2 * digits[n] + 1) / m));
        }
        return out;
    }
};

example random_code(int bits, int columns)
{
    example e;
    code& c = e.definition;
    const int depth = 1 + below(3);
    c.modulus = 1 << depth;
    c.gray_qpsk = depth == 1 && below(2);
    for (int left = bits, taken; left > 0; left -= taken) {
        taken = std::min(left, below(3) ? depth : 1 + below(depth));
        const int radix = 1 << taken, step = c.modulus / radix;
        std::vector<uint8_t> row(columns);
        std::generate(row.begin(), row.end(), [&] { return step * below(radix); });
        row[below(columns)] = uint8_t(step);
        c.generator.push_back(row);
        e.radices.push_back(radix);
    }
    c.offset.resize(columns);
    std::generate(c.offset.begin(), c.offset.end(), [&] { return below(c.modulus); });
    const bool all = below(2);
    for (int message = 0; message < 1 << bits; message++)
        if (all || below(4) == 0 || (e.competing.empty() && message + 1 == 1 << bits))
            e.competing.push_back(message);
    if (!all)
        c.messages = e.competing;
    return e;
}

void compare_with_brute_force(const example& e, bool coherent, std::size_t count)
{
    std::vector<word> book;
    for (int message : e.competing)
        book.push_back(e.symbols(message));
    const std::size_t length = book[0].size(), stride = length + below(2);
    std::vector<std::complex<float>> samples((count - 1) * stride + length); // no slack to overrun
    std::normal_distribution<float> noise;
    std::generate(samples.begin(), samples.end(),
                  [&] { return std::complex<float>{noise(rng), noise(rng)}; });
    const std::size_t broken = below(int(count) + 1);
    if (broken < count)
        samples[broken * stride] = std::numeric_limits<float>::quiet_NaN();

    for (const std::string& isa : instruction_sets()) {
        std::vector<int32_t> message(count);
        std::vector<float> phase(count), amplitude(count), margin(count);
        decoder(e.definition, coherent, isa)
            .decode(samples.data(), count, std::ptrdiff_t(stride),
                    {message.data(), phase.data(), amplitude.data(), nullptr, margin.data()}, 3);
        for (std::size_t h = 0; h < count; h++) {
            if (h == broken) {
                expect(margin[h] == 0, isa + ": NaN gives margin 0");
                continue;
            }
            double best = -1e9, second = -1e9, chosen_metric = -1e9;
            std::complex<double> chosen;
            for (std::size_t w = 0; w < book.size(); w++) {
                std::complex<double> sum;
                for (std::size_t n = 0; n < length; n++)
                    sum += std::complex<double>(samples[h * stride + n]) * conj(book[w][n]);
                const double metric = coherent ? sum.real() : abs(sum);
                second = std::max(second, std::min(best, metric));
                best = std::max(best, metric);
                if (e.competing[w] == message[h])
                    chosen = sum, chosen_metric = metric;
            }
            const std::complex<double> gain = std::polar(amplitude[h], phase[h]);
            expect(chosen_metric > best - 1e-4, isa + ": the message is the most likely");
            expect(abs(gain - chosen / double(length)) < 1e-5, isa + ": the gain is the winner's");
            if (best > 0.1)
                expect(std::abs(margin[h] - (1 - std::max(second, 0.0) / best)) < 1e-4,
                       isa + ": the margin is 1 - second / best");
        }
    }
}

void expect_refusal(const code& bad, const std::string& claim, const std::string& isa = "")
{
    try {
        decoder(bad, false, isa);
        expect(false, claim);
    } catch (const std::invalid_argument&) {
        expect(true, claim);
    }
}

} // namespace

int main()
{
    for (int trial = 0; trial < 200; trial++)
        compare_with_brute_force(random_code(1 + trial % 10, 1 + below(70)), below(2),
                                 1 + below(35));
    compare_with_brute_force(random_code(16, 18), false, 40); // enough work for threads
    compare_with_brute_force(random_code(12, 700), false, 2); // the deepest transforms

    expect_refusal({3, {{1}}, {}, {}}, "modulus 3 is refused");
    expect_refusal({2, {}, {}, {}}, "an empty generator is refused");
    expect_refusal({2, {{1, 0}, {1}}, {}, {}}, "ragged rows are refused");
    expect_refusal({2, {{1, 2}}, {}, {}}, "a digit out of range is refused");
    expect_refusal({2, {{1, 0}}, {1}, {}}, "a short offset is refused");
    expect_refusal({2, {{1, 0}}, {}, {2}}, "a message out of range is refused");
    expect_refusal({2, {17, {1}}, {}, {}}, "17 bits are refused");
    expect_refusal({2, {{1, 0}}, {}, {}}, "an unknown instruction set is refused", "mmx");
    return verdict();
}
