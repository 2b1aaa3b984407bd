// Chooses an instruction set at run time.
#pragma once

#include "decoder/kernel.h"

#include <string>

namespace gr::plhcode
{

struct instruction_set {
    std::string name;
    kernel::decode_function* decode;
    kernel::turn_function* turn;

    void run(const kernel::plan& plan, const kernel::job& job) const;
};

/// An empty name means $PLHCODE_ISA, or else the fastest.
instruction_set choose(std::string name = "");

} // namespace gr::plhcode
