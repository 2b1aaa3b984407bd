// Chooses an instruction set at run time.
#pragma once

#include "decoder/kernel.h"

#include <string>

namespace gr::plhcode
{

struct instruction_set : kernel::functions {
    std::string name;

    void run(const kernel::plan& plan, const kernel::job& job) const;
    void run(const kernel::plan& plan, const kernel::screen_job& job) const;
};

/// An empty name means $PLHCODE_ISA, or else the fastest.
instruction_set choose(std::string name = "");

} // namespace gr::plhcode
