// Chooses an instruction set at run time.
#include "decoder/dispatch.h"

#include <gnuradio/plhcode/decoder.h>

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

namespace gr::plhcode
{
namespace
{

std::vector<instruction_set> runnable()
{
    std::vector<instruction_set> sets;
#if defined(PLHCODE_X86)
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq"))
        sets.push_back({kernel::avx512_functions, "avx512"});
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        sets.push_back({kernel::avx2_functions, "avx2"});
#endif
    sets.push_back({kernel::baseline_functions, "baseline"});
    return sets;
}

/// This thread's working memory. It outlives the call, which then allocates nothing.
float* scratch(const kernel::plan& plan)
{
    struct alignas(64) vector_pair {
        float values[2 * kernel::max_lanes];
    };
    thread_local std::vector<vector_pair> memory;
    const std::size_t needed = plan.length + plan.slots + 1 + (1 << 2 * plan.digits);
    memory.resize(std::max(memory.size(), needed));
    return reinterpret_cast<float*>(memory.data());
}

} // namespace

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const instruction_set& set : runnable())
        names.push_back(set.name);
    return names;
}

instruction_set choose(std::string name)
{
    if (const char* chosen = std::getenv("PLHCODE_ISA"); chosen && name.empty())
        name = chosen;
    std::string names;
    for (const instruction_set& set : runnable()) {
        if (name.empty() || name == set.name)
            return set;
        names += (names.empty() ? "" : ", ") + set.name;
    }
    throw std::invalid_argument("this machine cannot run the instruction set '" + name +
                                "'; unset PLHCODE_ISA, or set it to one of " + names);
}

void instruction_set::run(const kernel::plan& plan, const kernel::job& job) const
{
    decode(plan, job, scratch(plan));
}

void instruction_set::run(const kernel::plan& plan, const kernel::screen_job& job) const
{
    screen(plan, job, scratch(plan));
}

} // namespace gr::plhcode
