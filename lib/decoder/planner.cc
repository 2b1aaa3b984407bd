// Turns a code into the tables that the kernel runs on.
#include "decoder/planner.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <stdexcept>

namespace gr::plhcode
{
namespace
{

constexpr std::size_t max_bits = 16, max_length = 4096;
constexpr int padding = -1; // a transform bit that stands for no message bit

using row = std::vector<uint8_t>;

void require(bool condition, const char* cause)
{
    if (!condition)
        throw std::invalid_argument(cause);
}

int order(const row& digits, int modulus)
{
    int any = modulus;
    for (uint8_t digit : digits)
        any |= digit;
    return modulus / (any & -any);
}

void check(const code& c)
{
    require(c.modulus == 2 || c.modulus == 4 || c.modulus == 8, "the modulus must be 2, 4 or 8");
    require(!c.gray_qpsk || c.modulus == 2, "Gray QPSK needs modulus 2");
    require(!c.generator.empty() && !c.generator[0].empty(), "the generator is empty");
    const std::size_t columns = c.generator[0].size();
    require(columns <= max_length * (c.gray_qpsk ? 2 : 1), "a header has at most 4096 symbols");
    require(c.offset.empty() || c.offset.size() == columns, "the offset needs a digit a column");
    const auto in_range = [&](const row& digits) {
        return std::all_of(digits.begin(), digits.end(), [&](int d) { return d < c.modulus; });
    };
    require(in_range(c.offset), "an offset digit is not below the modulus");
    for (const row& digits : c.generator) {
        require(digits.size() == columns, "the generator's rows differ in length");
        require(in_range(digits), "a generator digit is not below the modulus");
        require(order(digits, c.modulus) > 1, "a row of the generator is zero");
    }
}

/// The row that each message bit adds, least significant first: g, 2g, 4g for a row g of radix 8.
std::vector<row> bit_rows(const code& c)
{
    std::vector<row> rows;
    for (auto source = c.generator.rbegin(); source != c.generator.rend(); ++source) {
        for (row digits = *source; order(digits, c.modulus) > 1;) {
            rows.push_back(digits);
            for (uint8_t& digit : digits)
                digit = uint8_t(2 * digit % c.modulus);
        }
    }
    require(rows.size() <= max_bits, "a message has at most 16 bits");
    return rows;
}

/// Two message bits that one four-point butterfly handles, by their place in its output index.
struct digit {
    int low, high;
    bool cyclic;
};

/// Pairs up the used bits that additions alone can transform. The others need twiddles.
std::vector<digit> find_digits(const std::vector<row>& rows, int modulus, unsigned used)
{
    std::vector<digit> digits;
    std::vector<int> single;
    for (int bit = 0; bit < int(rows.size()); bit++) {
        const int radix = order(rows[bit], modulus);
        if (radix == 4 && (used >> bit & 3) == 3) {
            digits.push_back({bit + 1, bit, true});
            bit++;
        } else if (radix == 2 && used >> bit & 1) {
            single.push_back(bit);
        }
    }
    for (; single.size() >= 2; single.resize(single.size() - 2))
        digits.push_back({single[single.size() - 2], single.back(), false});
    while (digits.size() < 2) {
        digits.push_back({single.empty() ? padding : single[0], padding, false});
        single.clear();
    }
    return digits;
}

/// How many digits to transform. Each one more costs a stage, and spares three folds in four.
std::size_t cheapest_depth(std::size_t available, std::size_t taps)
{
    const auto cycles_a_message = [&](std::size_t depth) {
        const double beyond_first_cache = depth > 4 ? 1.5 * double(depth - 4) : 0;
        return 3.0 * double(taps) / double(1 << 2 * depth) + 2.0 * double(depth) +
               beyond_first_cache;
    };
    std::size_t best = 2;
    for (std::size_t depth = 3; depth <= available; depth++)
        if (cycles_a_message(depth) < cycles_a_message(best))
            best = depth;
    return best;
}

unsigned weight(int bit) { return bit == padding ? 0 : 1u << bit; }

/// The inner message bits that a transform output stands for, or −1 if it is padding.
int message_of_point(const std::vector<digit>& digits, unsigned point)
{
    unsigned message = 0;
    for (const digit& d : digits) {
        if ((point & 1 && d.low == padding) || (point & 2 && d.high == padding))
            return -1;
        message += (point & 1) * weight(d.low) + (point >> 1 & 1) * weight(d.high);
        point >>= 2;
    }
    return int(message);
}

unsigned bin_of_column(const std::vector<digit>& digits, const std::vector<row>& rows, int modulus,
                       std::size_t column)
{
    const auto quarters = [&](int bit) {
        return bit == padding ? 0 : rows[bit][column] * 4 / modulus;
    };
    unsigned bin = 0;
    for (auto d = digits.rbegin(); d != digits.rend(); ++d)
        bin = 4 * bin + quarters(d->high) + (d->cyclic ? 0 : quarters(d->low) / 2);
    return bin;
}

} // namespace

/// The conjugate of what one column adds to the sent symbol, when it holds this digit.
std::complex<double> planned_code::matched_weight(int digit, std::size_t column) const
{
    static const auto sixteenths = [] {
        std::array<std::complex<double>, 16> turns;
        for (int n = 0; n < 16; n++)
            turns[n] = std::polar(1.0, -M_PI * n / 8);
        return turns;
    }();
    if (d_code.gray_qpsk)
        return std::sqrt(0.5) * sixteenths[(8 * digit + 4 * (column % 2)) % 16];
    const int step = d_code.modulus == 2 ? 4 : d_code.modulus == 4 ? 2 : 1;
    return sixteenths[(2 * digit + (d_code.modulus > 2)) * step % 16];
}

/// A message's digits, not yet reduced by the modulus.
std::vector<uint8_t> planned_code::word(unsigned message) const
{
    row digits = d_code.offset;
    for (std::size_t bit = 0; bit < d_rows.size(); bit++)
        if (message >> bit & 1)
            std::transform(digits.begin(), digits.end(), d_rows[bit].begin(), digits.begin(),
                           std::plus<uint8_t>());
    return digits;
}

std::vector<std::complex<float>> planned_code::matched_filter(unsigned message) const
{
    const row digits = word(message);
    std::vector<std::complex<float>> filter(plan.length);
    for (int column = 0; column < plan.taps; column++)
        filter[d_code.gray_qpsk ? column / 2 : column] += d_points[column % 2][digits[column] % 8];
    return filter;
}

planned_code::planned_code(const code& c, bool coherent, std::size_t length,
                           const std::vector<double>& frequencies)
    : d_code(c)
{
    check(c);
    for (int n = 0; n < 16; n++)
        d_points[n / 8][n % 8] = matched_weight(n % 8, n / 8);
    const std::size_t width = c.gray_qpsk ? 2 : 1;
    const std::size_t columns = width * (length ? length : (c.generator[0].size() - 1) / width + 1);
    d_code.offset.resize(columns);
    std::vector<row>& rows = d_rows = bit_rows(c);
    for (row& digits : rows)
        digits.resize(columns);

    std::vector<bool> allowed(std::size_t(1) << rows.size(), c.messages.empty());
    unsigned used = c.messages.empty() ? unsigned(allowed.size() - 1) : 0;
    for (int32_t message : c.messages) {
        require(message >= 0 && std::size_t(message) < allowed.size(), "a message is out of range");
        allowed[message] = true;
        used |= message;
    }

    std::vector<digit> digits = find_digits(rows, c.modulus, used);
    digits.resize(cheapest_depth(digits.size(), columns));
    const unsigned points = 1u << 2 * digits.size(), unused_slot = ~0u;
    unsigned inner = 0;
    for (std::size_t d = 0; d < digits.size(); d++) {
        inner |= weight(digits[d].low) | weight(digits[d].high);
        plan.cyclic |= unsigned(digits[d].cyclic) << d;
    }

    // Columns that open a bin come first, so the kernel stores them without loading.
    std::vector<std::size_t> column_of_tap, later;
    slot_of_bin.assign(points, unused_slot);
    for (std::size_t column = 0; column < columns; column++) {
        uint32_t& slot = slot_of_bin[bin_of_column(digits, rows, c.modulus, column)];
        (slot == unused_slot ? column_of_tap : later).push_back(column);
        if (slot == unused_slot)
            slot = uint32_t(plan.slots++);
    }
    column_of_tap.insert(column_of_tap.end(), later.begin(), later.end());
    std::replace(slot_of_bin.begin(), slot_of_bin.end(), unused_slot, uint32_t(plan.slots));
    for (std::size_t column : column_of_tap)
        taps.push_back({uint32_t(column / width),
                        slot_of_bin[bin_of_column(digits, rows, c.modulus, column)]});

    std::vector<bool> slice_in_use(allowed.size());
    for (unsigned message = 0; message < allowed.size(); message++)
        if (allowed[message])
            slice_in_use[message & ~inner] = true;
    for (std::size_t slice = 0; slice < allowed.size() * frequencies.size(); slice++) {
        const unsigned outer = unsigned(slice % allowed.size());
        if (!slice_in_use[outer])
            continue;
        plan.slices++;
        const row sent = word(outer);
        const double turn = -2 * M_PI * frequencies[slice / allowed.size()];
        for (std::size_t column : column_of_tap) {
            const std::complex<double> w = matched_weight(sent[column], column) *
                                           std::polar(1.0, turn * double(column / width));
            weights.insert(weights.end(), {float(w.real()), float(w.imag())});
        }
        for (unsigned point = 0; point < points; point++) {
            const int message = message_of_point(digits, point);
            const bool competes = message >= 0 && allowed[outer + message];
            if (point % kernel::group_size == 0)
                groups.push_back({uint16_t(outer + message), 0});
            groups.back().allowed |= uint16_t(competes << point % kernel::group_size);
            penalties.push_back(competes ? 0 : -std::numeric_limits<float>::infinity());
        }
    }

    for (unsigned point = 0; point < kernel::group_size; point++)
        plan.point_message[point] = uint16_t(message_of_point(digits, point));
    plan.fallback_message =
        int32_t(std::find(allowed.begin(), allowed.end(), true) - allowed.begin());
    plan.length = int(columns / width);
    plan.coherent = coherent;
    plan.digits = int(digits.size());
    plan.taps = int(taps.size());
    plan.tap_list = taps.data();
    plan.weights = weights.data();
    for (const float w : weights) { // never zero, so that every product is rounded down alike
        const int scaled = int(w * 32767 + std::copysign(0.5f, w));
        short_weights.push_back(uint16_t(scaled ? scaled : 1) * 0x10001u);
    }
    plan.short_weights = short_weights.data();
    plan.slot_of_bin = slot_of_bin.data();
    plan.groups = groups.data();
    plan.penalties = penalties.data();
}

} // namespace gr::plhcode
