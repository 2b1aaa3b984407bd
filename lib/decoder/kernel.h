// What the per-instruction-set kernels are given. Plain data only: an inline function used here
// could be compiled for AVX-512 and then picked by the linker for every caller.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::plhcode::kernel
{

constexpr int group_size = 16; // messages that the last transform stage compares at once
constexpr int max_lanes = 16;

/// Adds one weighted sample into one bin.
struct tap {
    uint32_t sample;
    uint32_t slot;
};

/// Sixteen messages that differ only in the two lowest transform digits.
struct group {
    uint16_t first_message;
    uint16_t allowed; ///< bit i: does point i compete?
};

/// The message bits are split. Inner bits, two to a digit, are transformed. Outer bits are tried
/// one value (a slice) at a time, so that the transform stays in cache.
struct plan {
    int length;
    bool coherent;
    int digits;      ///< the transform has 4^digits points; at least 2
    unsigned cyclic; ///< bit d: digit d counts in Z4, not in Z2 × Z2
    int slices;
    int taps;
    int slots; ///< bins in use; the first `slots` taps each open one, and slot `slots` is zero
    const tap* tap_list;
    const float* weights;        ///< [slice][tap][re, im]
    const uint32_t* slot_of_bin; ///< [4^digits]
    const group* groups;         ///< [slice][4^digits / 16]
    const float* penalties;      ///< [slice][4^digits]: 0, or −infinity if not allowed
    uint16_t point_message[group_size];
    int32_t fallback_message;
};

struct job {
    const float* samples;  ///< interleaved re, im
    std::ptrdiff_t stride; ///< floats from header to header
    std::size_t count;
    int32_t* message;
    float* phase;
    float* amplitude;
    float* snr_db;
    float* margin;
    float* score; ///< if set, the only result: the best |correlation|² / (length · energy)
};

/// `scratch` is 64-byte aligned and holds 2 · max_lanes · (length + slots + 1 + 4^digits) floats.
using decode_function = void(const plan&, const job&, float* scratch);

/// out = in · gain · (re + j·im), or 0 where that is not finite. All are interleaved, so `re`
/// holds each value twice, and `im` holds −im, im. They may be read up to max_lanes past `count`,
/// or be null for no turn.
struct turn_job {
    const float* in;
    float* out;
    std::size_t count; ///< of floats
    float gain_re, gain_im;
    const float* re;
    const float* im;
};

using turn_function = void(const turn_job&);

namespace baseline
{
decode_function decode;
turn_function turn;
} // namespace baseline
namespace avx2
{
decode_function decode;
turn_function turn;
} // namespace avx2
namespace avx512
{
decode_function decode;
turn_function turn;
} // namespace avx512

} // namespace gr::plhcode::kernel
