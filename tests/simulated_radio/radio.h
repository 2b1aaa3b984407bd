// What one radio's transmitter and receiver share: its settings, its oscillator and its log.
#pragma once

#include "air.h"

#include <SoapySDR/Types.hpp>

#include <cmath>
#include <cstdio>
#include <thread>
#include <vector>

constexpr size_t packet_length = 2040; // samples, about what a USRP moves at a time

struct Tuning {
    double rate = 1e6;
    double frequency[most_channels] = {};
};

struct Radio {
    explicit Radio(const SoapySDR::Kwargs& address)
        : air(address.at("air"), address.at("patient") == "1"),
          first(std::stoi(address.at("first"))), channels(std::stoi(address.at("channels"))),
          buffer(std::stoll(address.at("buffer"))), speed(1 + 1e-6 * std::stod(address.at("ppm"))),
          noise(std::stof(address.at("noise"))), seed(std::stoull(address.at("seed"))),
          model(address.at("model")), start_delay(std::stod(address.at("start_delay"))),
          d_log(std::fopen((address.at("air") + "/log" + address.at("first")).c_str(), "ae"))
    {
        if (!d_log)
            throw std::runtime_error("cannot write in " + address.at("air"));
    }
    ~Radio() { std::fclose(d_log); }

    // An event at `time` on the air's clock, which concerns `samples` samples.
    void log(const char* kind, double time, int64_t samples = 0)
    {
        std::fprintf(d_log, "%s %.9f %lld\n", kind, time, static_cast<long long>(samples));
        std::fflush(d_log);
    }

    // The radio's own clock, in nanoseconds, at a time on the air's; and the reverse.
    long long own_time(double time) const { return epoch + std::llround(time * speed * 1e9); }
    double air_time(long long own) const { return (own - epoch) * 1e-9 / speed; }

    // Tries `is_done` under the air's lock until it holds. False if the time runs out first.
    template <typename Attempt>
    bool poll(long timeout_us, long pause_us, Attempt is_done)
    {
        using std::chrono::microseconds, std::chrono::steady_clock;
        const auto deadline = steady_clock::now() + microseconds(timeout_us);
        for (;; std::this_thread::sleep_for(microseconds(pause_us))) {
            if (std::lock_guard lock(air); is_done())
                return true;
            if (steady_clock::now() >= deadline)
                return false;
        }
    }

    Air air;
    const int first, channels; // its channels' place among the air's
    const int64_t buffer;      // samples, each way
    const double speed;        // of its oscillator, which drives the carrier and the sample clock
    const float noise;         // RMS
    const uint64_t seed;
    const std::string model;  // the USRP whose peculiarity it has; air.py lists them
    const double start_delay; // seconds that a stream's first burst waits, unless it is timed
    long long epoch = 0;
    Tuning tx, rx;

private:
    std::FILE* d_log;
};

// Half a packet's time, so that a stream moves each packet soon after it can.
inline long pause_us(double rate) { return std::lround(0.5e6 * packet_length / rate); }

// Limits I and Q to a converter's full scale, and counts the samples that were beyond it.
inline int clip(Sample* samples, int count)
{
    auto* parts = reinterpret_cast<float*>(samples);
    int beyond = 0;
    for (int n = 0; n < count; n++)
        beyond += (std::abs(parts[2 * n]) > 1) | (std::abs(parts[2 * n + 1]) > 1);
    for (int n = 0; beyond && n < 2 * count; n++)
        parts[n] = std::clamp(parts[n], -1.f, 1.f);
    return beyond;
}
