// The public decoder: it spreads a batch over threads.
#include "decoder/dispatch.h"
#include "decoder/planner.h"

#include <algorithm>
#include <future>

namespace gr::plhcode
{
namespace
{

template <class T>
T* advance(T* optional, std::size_t by)
{
    return optional ? optional + by : nullptr;
}

} // namespace

struct decoder::state {
    planned_code tables;
    instruction_set isa;
};

decoder::decoder(const code& code, bool coherent, const std::string& isa)
    : d_state(new state{{code, coherent}, choose(isa)})
{
}

std::size_t decoder::length() const { return d_state->tables.plan.length; }

const std::string& decoder::isa() const { return d_state->isa.name; }

void decoder::decode(const std::complex<float>* samples, std::size_t count, std::ptrdiff_t stride,
                     const estimates& out, int threads) const
{
    const kernel::plan& plan = d_state->tables.plan;
    const auto run = [&](std::size_t first, std::size_t end) {
        const kernel::job job{
            reinterpret_cast<const float*>(samples + std::ptrdiff_t(first) * stride),
            2 * stride,
            end - first,
            advance(out.message, first),
            advance(out.phase, first),
            advance(out.amplitude, first),
            advance(out.snr_db, first),
            advance(out.margin, first)};
        d_state->isa.run(plan, job);
    };

    // A thread takes as long to start as this many messages take to compare.
    constexpr std::size_t worth_a_thread = 1 << 19;
    const std::size_t work = count * d_state->tables.penalties.size();
    const std::size_t parts =
        std::clamp<std::size_t>(work / worth_a_thread, 1, std::max(threads, 1));
    const std::size_t share = (count / parts / kernel::max_lanes + 1) * kernel::max_lanes;
    std::vector<std::future<void>> helpers;
    for (std::size_t first = share; first < count; first += share)
        helpers.push_back(
            std::async(std::launch::async, run, first, std::min(count, first + share)));
    run(0, std::min(count, share));
    for (auto& helper : helpers)
        helper.get();
}

} // namespace gr::plhcode
