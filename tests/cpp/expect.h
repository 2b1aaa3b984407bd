// What the C++ tests share: seeded numbers, and a count of the claims that failed.
#pragma once

#include <cstdio>
#include <random>
#include <string>

inline std::mt19937 rng(1);
inline int checks = 0, failures = 0;

inline int below(int limit) { return int(rng() % unsigned(limit)); }

inline void expect(bool condition, const std::string& claim)
{
    checks++;
    if (!condition && failures++ < 20)
        std::printf("FAILED: %s\n", claim.c_str());
}

inline int verdict()
{
    std::printf("%d checks, %d failures\n", checks, failures);
    return failures != 0;
}
