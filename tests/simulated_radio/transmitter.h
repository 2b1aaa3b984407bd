// A transmit stream: bursts, timed or not, through a bounded buffer onto the air.
#pragma once

#include "radio.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <deque>
#include <utility>

class Transmitter
{
public:
    Transmitter(Radio& radio, std::vector<size_t> channels)
        : d_radio(radio), d_air(radio.air), d_channels(std::move(channels))
    {
    }

    // What is still in the buffer never reaches the air.
    ~Transmitter()
    {
        std::lock_guard lock(d_air);
        stop_holding();
        int64_t unsent = 0;
        for (size_t channel : d_channels) {
            Emission& emission = d_air.emission(d_radio.first + channel);
            const auto now = int64_t(std::ceil(d_air.now() * emission.rate));
            unsent = std::max<int64_t>(0, emission.end - now);
            emission.end -= unsent;
        }
        if (unsent)
            d_radio.log("cut", d_air.now(), unsent);
    }

    int write(const void* const* buffers, size_t count, int flags, long long time, long timeout_us)
    {
        // UHD's bridge swallows an empty send, or in some versions gives a null pointer.
        const size_t offered = buffers[0] ? count : 0;
        const bool asks_for_end = flags & SOAPY_SDR_END_BURST;
        if (d_follows_empty_start && d_radio.model == "x310")
            flags &= ~SOAPY_SDR_END_BURST;
        size_t taken = 0;
        const bool is_taken = d_radio.poll(timeout_us, pause_us(rate()), [&] {
            d_air.release(d_radio.first, starter);
            if (d_state == sending && offered && d_next < next_on_air())
                underflow();
            if (d_state == idle && (offered || flags & SOAPY_SDR_HAS_TIME))
                begin(flags & SOAPY_SDR_HAS_TIME, time);
            taken = d_state == sending ? put(buffers, offered) : offered;
            if (taken == offered && flags & SOAPY_SDR_END_BURST)
                finish();
            return taken || !offered;
        });
        if (offered && (!is_taken || taken == offered)) // or else the same send goes on
            d_follows_empty_start = false;
        d_has_asked_for_end = asks_for_end && offered && taken == offered;
        return !is_taken ? SOAPY_SDR_TIMEOUT : offered ? taken : count;
    }

    // Gives the next report: an underflow, a late burst, or a burst whose last sample has left.
    int report(int& flags, long long& time, long timeout_us)
    {
        constexpr long report_pause_us = 5000; // nothing waits on a report's exact moment
        int code = SOAPY_SDR_TIMEOUT;
        d_radio.poll(timeout_us, report_pause_us, [&] {
            if (d_reports.empty() || d_reports.front().time > d_air.now())
                return false;
            code = d_reports.front().code;
            flags = SOAPY_SDR_HAS_TIME | (code ? 0 : SOAPY_SDR_END_BURST);
            time = d_radio.own_time(d_reports.front().time);
            d_reports.pop_front();
            return true;
        });
        return code;
    }

    void stop()
    {
        if (std::exchange(d_has_asked_for_end, false))
            return; // the bridge calls this after each end of burst, which write has dealt with
        std::lock_guard lock(d_air);
        finish();
        d_follows_empty_start = true;
    }

private:
    struct Report {
        int code;
        double time;
    };

    double rate() const { return d_radio.tx.rate * d_radio.speed; }
    int64_t next_on_air() const { return std::ceil(d_air.now() * rate() - 1e-3); }
    void stop_holding() { d_air.release(d_radio.first + d_channels[0], transmitter); }

    void begin(bool is_timed, long long time)
    {
        const int64_t earliest = std::max(d_next, next_on_air());
        const int64_t delay = d_next ? 0 : std::llround(d_radio.start_delay * rate());
        const int64_t start =
            is_timed ? std::llround(d_radio.air_time(time) * rate()) : earliest + delay;
        if (start < earliest) {
            d_radio.log("late", d_air.now());
            d_reports.push_back({SOAPY_SDR_TIME_ERROR, d_air.now()});
            d_state = dropping;
        } else {
            d_start = d_next = start;
            d_state = sending;
        }
    }

    size_t put(const void* const* buffers, size_t offered)
    {
        const int64_t room = next_on_air() + d_radio.buffer - d_next;
        const int64_t count =
            room < int64_t(std::min(offered, packet_length)) ? 0 : std::min<int64_t>(room, offered);
        int64_t clipped = 0;
        for (size_t i = 0; count && i < d_channels.size(); i++) {
            const int channel = d_radio.first + d_channels[i];
            Emission& emission = d_air.emission(channel);
            const int64_t silent_from = emission.rate == rate() ? emission.end : 0;
            for (int64_t n = std::max(silent_from, d_next - ring_length); n < d_next; n++)
                d_air.sample(channel, n) = 0;
            const auto* given = static_cast<const Sample*>(buffers[i]);
            for (int64_t n = 0; n < count; n++)
                clipped += clip(&(d_air.sample(channel, d_next + n) = given[n]), 1);
            const double carrier = d_radio.tx.frequency[d_channels[i]] * d_radio.speed;
            emission = {rate(), carrier, d_next + count};
        }
        if (clipped)
            d_radio.log("clipped", d_next / rate(), clipped);
        d_next += count;
        d_air.hold(d_radio.first + d_channels[0], transmitter, d_next / rate());
        return count;
    }

    // The rest goes out as a burst of its own, so it is late if it is timed.
    void underflow()
    {
        d_radio.log("burst", d_start / rate(), d_next - d_start);
        d_radio.log("underflow", d_next / rate(), next_on_air() - d_next);
        d_reports.push_back({SOAPY_SDR_UNDERFLOW, d_air.now()});
        d_state = idle;
    }

    void finish()
    {
        if (d_state == sending) {
            d_radio.log("burst", d_start / rate(), d_next - d_start);
            d_reports.push_back({0, d_next / rate()});
        }
        d_state = idle;
        stop_holding();
    }

    Radio& d_radio;
    Air& d_air;
    const std::vector<size_t> d_channels;
    enum { idle, sending, dropping } d_state = idle;
    int64_t d_start = 0, d_next = 0; // the burst's first sample, and the one after its last so far
    std::deque<Report> d_reports;
    // The bridge hides usrp_sink's empty start of burst, so one is assumed at every start.
    bool d_follows_empty_start = true;
    bool d_has_asked_for_end = false;
};
