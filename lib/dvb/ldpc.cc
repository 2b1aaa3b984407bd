// DVB-S2's LDPC codes, decoded in layers of 360 checks, one check a vector lane.
#include "dvb/ldpc.h"

#include <algorithm>
#include <cstring>
#include <stdexcept>

namespace gr::plhcode
{
namespace
{

constexpr int size = kernel::ldpc_group;
constexpr int16_t certain = 16000;

/// Copies in whole steps, which run on into the padding; memcpy is slow to start at these sizes.
void rotate(const int16_t* in, int by, int16_t* out)
{
    constexpr int step = kernel::padded_group - size;
    for (int at = 0; at < size - by; at += step)
        std::memcpy(out + at, in + by + at, step * sizeof *in);
    for (int at = 0; at < by; at += step)
        std::memcpy(out + size - by + at, in + at, step * sizeof *in);
    std::fill_n(out + size, step, 0);
}

} // namespace

ldpc_code::ldpc_code(int length, const std::vector<std::vector<int>>& addresses)
    : length(length), information(size * int(addresses.size()))
{
    const int count = (length - information) / size, first_parity = information / size;
    if (length % size || count < 2)
        throw std::invalid_argument("an LDPC code needs two or more whole groups of parity bits");
    layers.resize(count);
    for (int r = 0; r < count; r++) // the accumulator; check 0 has no parity bit before its own
        layers[r] = {{first_parity + (r + count - 1) % count, r ? 0 : size - 1, false},
                     {first_parity + r, 0, false}};
    for (int group = 0; group < first_parity; group++)
        for (const int address : addresses[group]) {
            if (address < 0 || address >= length - information)
                throw std::invalid_argument("an address is not that of a check");
            std::vector<edge>& layer = layers[address % count];
            layer.push_back({group, (size - address / count) % size, layer.back().group == group});
        }
    for (const std::vector<edge>& layer : layers) {
        if (layer.size() > kernel::most_degree)
            throw std::invalid_argument("a check has too many bits");
        edges += layer.size();
    }
}

ldpc_decoder::ldpc_decoder(const ldpc_code& code)
    : d_code(code), d_bits(code.length / size), d_rotations(d_bits.size()),
      d_in(kernel::most_degree), d_repeats(kernel::most_degree)
{
}

/// visit(place in the word, lane) for each bit of a group at no rotation.
template <class Visit>
void ldpc_decoder::for_each_bit(int index, Visit visit) const
{
    const int layer = index - d_code.information / size, step = int(d_code.layers.size());
    if (layer < 0)
        for (int lane = 0; lane < size; lane++)
            visit(index * size + lane, lane);
    else
        for (int lane = 0, first = d_code.information + layer; lane < size; lane++)
            visit(first + lane * step, lane);
}

void ldpc_decoder::load(const int16_t* llrs)
{
    d_messages.assign(d_code.edges, group{});
    std::fill(d_rotations.begin(), d_rotations.end(), 0);
    for (std::size_t index = 0; index < d_bits.size(); index++) {
        int16_t* lanes = d_bits[index].lanes;
        for_each_bit(int(index), [=](int place, int lane) { lanes[lane] = llrs[place]; });
    }
}

void ldpc_decoder::add(const int16_t* changes)
{
    for (std::size_t index = 0; index < d_bits.size(); index++) {
        fetch(int(index), 0, d_in[0]);
        const int16_t* before = d_in[0].lanes;
        int16_t* lanes = d_bits[index].lanes;
        for_each_bit(int(index), [=](int place, int lane) {
            lanes[lane] = int16_t(before[lane] + changes[place]);
        });
        d_rotations[index] = 0;
    }
}

void ldpc_decoder::posteriors(int16_t* llrs) const
{
    group upright;
    for (std::size_t index = 0; index < d_bits.size(); index++) {
        fetch(int(index), 0, upright);
        for_each_bit(int(index), [&](int place, int lane) { llrs[place] = upright.lanes[lane]; });
    }
}

void ldpc_decoder::decisions(uint8_t* bytes) const
{
    group upright;
    for (int index = 0; index < d_code.information / size; index++) {
        fetch(index, 0, upright);
        for (const int16_t* lane = upright.lanes; lane < upright.lanes + size; lane += 8) {
            unsigned byte = 0;
            for (int bit = 0; bit < 8; bit++)
                byte |= (uint16_t(lane[bit]) >> 15) << (7 - bit);
            *bytes++ = uint8_t(byte);
        }
    }
}

void ldpc_decoder::fetch(int index, int rotation, group& out) const
{
    rotate(d_bits[index].lanes, (rotation - d_rotations[index] + size) % size, out.lanes);
}

void ldpc_decoder::fetch_layer(std::size_t layer)
{
    group* in = d_in.data();
    for (const ldpc_code::edge& edge : d_code.layers[layer])
        fetch(edge.group, edge.rotation, *in++);
}

int ldpc_decoder::update(std::size_t layer, group* messages)
{
    const std::vector<ldpc_code::edge>& edges = d_code.layers[layer];
    fetch_layer(layer);
    const int16_t absent = d_in[0].lanes[0];
    if (layer == 0)
        d_in[0].lanes[0] = certain;
    int16_t* out[kernel::most_degree];
    for (std::size_t e = 0; e < edges.size(); e++) {
        out[e] = (edges[e].is_repeat ? d_repeats[e] : d_bits[edges[e].group]).lanes;
        if (!edges[e].is_repeat)
            d_rotations[edges[e].group] = edges[e].rotation;
    }
    const int failed =
        d_isa.update_layer({d_in.data()->lanes, messages->lanes, out, int(edges.size())});
    if (layer == 0)
        out[0][0] = absent;
    for (std::size_t e = 0; e < edges.size(); e++)
        if (edges[e].is_repeat) { // two checks of this layer changed each bit: add both changes
            group change, turned;
            for (int lane = 0; lane < size; lane++)
                change.lanes[lane] = int16_t(out[e][lane] - d_in[e].lanes[lane]);
            rotate(change.lanes, (d_rotations[edges[e].group] - edges[e].rotation + size) % size,
                   turned.lanes);
            for (int lane = 0; lane < size; lane++)
                d_bits[edges[e].group].lanes[lane] += turned.lanes[lane];
        }
    return failed;
}

bool ldpc_decoder::is_codeword()
{
    for (std::size_t layer = 0; layer < d_code.layers.size(); layer++) {
        fetch_layer(layer);
        group parity = d_in[0];
        if (layer == 0)
            parity.lanes[0] = 0;
        for (std::size_t e = 1; e < d_code.layers[layer].size(); e++)
            for (int lane = 0; lane < size; lane++)
                parity.lanes[lane] ^= d_in[e].lanes[lane];
        int16_t any = 0;
        for (int lane = 0; lane < size; lane++)
            any |= parity.lanes[lane];
        if (any < 0)
            return false;
    }
    return true;
}

int ldpc_decoder::iterate(int most)
{
    int failed = 1;
    for (; most > 0 && !is_codeword(); most--, iterations++) {
        group* messages = d_messages.data();
        failed = 0;
        for (std::size_t layer = 0; layer < d_code.layers.size(); layer++) {
            failed += update(layer, messages);
            messages += d_code.layers[layer].size();
        }
    }
    return most > 0 || is_codeword() ? 0 : std::max(failed, 1);
}

} // namespace gr::plhcode
