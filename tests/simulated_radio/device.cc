// The simulated radio as a SoapySDR module. UHD opens it too, through uhd-soapysdr.
#include "receiver.h"
#include "transmitter.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <memory>
#include <utility>

namespace
{

using SoapySDR::Kwargs, SoapySDR::Range, SoapySDR::RangeList, SoapySDR::Stream;
using Names = std::vector<std::string>;

class Device : public SoapySDR::Device
{
public:
    explicit Device(const Kwargs& address) : d_radio(address) {}
    ~Device() override
    {
        std::lock_guard lock(d_radio.air);
        d_radio.air.release(d_radio.first, starter);
    }

    std::string getDriverKey() const override { return "simulated"; }
    std::string getHardwareKey() const override { return "simulated"; }
    size_t getNumChannels(int) const override { return d_radio.channels; }

    // Antennas and gains may be set, and change nothing: the coupling gives the level.
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    Names listGains(int, size_t) const override { return {"PGA"}; }
    Range getGainRange(int, size_t, const std::string&) const override { return {0, 90}; }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const std::string& stage) const override
    {
        return {Range(0, stage == "RF" ? 6e9 : 0)};
    }
    void setFrequency(int way, size_t channel, const std::string& stage, double hz,
                      const Kwargs&) override
    {
        if (stage == "RF")
            tuning(way).frequency[channel] = hz;
    }
    double getFrequency(int way, size_t channel, const std::string& stage) const override
    {
        return stage == "RF" ? tuning(way).frequency[channel] : 0;
    }

    RangeList getSampleRateRange(int, size_t) const override { return {Range(1e4, 2e8)}; }
    void setSampleRate(int way, size_t, double rate) override { tuning(way).rate = rate; }
    double getSampleRate(int way, size_t) const override { return tuning(way).rate; }

    bool hasHardwareTime(const std::string&) const override { return true; }
    long long getHardwareTime(const std::string& what) const override
    {
        std::lock_guard lock(d_radio.air);
        const double now = d_radio.air.now();
        return d_radio.own_time(what == "PPS" ? std::floor(now) : now);
    }
    void setHardwareTime(long long time, const std::string& what) override
    {
        std::lock_guard lock(d_radio.air);
        const double now = d_radio.air.now();
        if (what == "PPS") { // every radio sees a pulse at each of the air's whole seconds
            d_radio.epoch += time - d_radio.own_time(std::floor(now) + 1);
        } else if (what.empty()) {
            d_radio.epoch += time - d_radio.own_time(now);
            if (!d_has_streamed) // so that a timed start is not late on a busy machine
                d_radio.air.hold(d_radio.first, starter, now);
        }
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    size_t getStreamMTU(Stream*) const override { return packet_length; }

    Stream* setupStream(int way, const std::string& format, const std::vector<size_t>& chosen,
                        const Kwargs&) override
    {
        const auto channels = chosen.empty() ? std::vector<size_t>{0} : chosen;
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("the simulated radio takes only CF32, not " + format);
        if (*std::max_element(channels.begin(), channels.end()) >= getNumChannels(way))
            throw std::runtime_error("the simulated radio has no such channel");
        if (way == SOAPY_SDR_TX ? bool(d_transmitter) : bool(d_receiver))
            throw std::runtime_error("the simulated radio has one stream each way");
        d_has_streamed = true;
        if (d_radio.model == "b210" && channels.size() == 2)
            halve_master_clock();
        if (way == SOAPY_SDR_TX) {
            d_transmitter = std::make_unique<Transmitter>(d_radio, channels);
            return reinterpret_cast<Stream*>(&d_transmitter);
        }
        d_receiver = std::make_unique<Receiver>(d_radio, channels);
        return reinterpret_cast<Stream*>(&d_receiver);
    }

    void closeStream(Stream* stream) override
    {
        receives(stream) ? d_receiver.reset() : d_transmitter.reset();
    }

    int activateStream(Stream* stream, int flags, long long time, size_t count) override
    {
        if (receives(stream) && count)
            return SOAPY_SDR_NOT_SUPPORTED;
        if (receives(stream))
            d_receiver->start(flags & SOAPY_SDR_HAS_TIME, time);
        return 0;
    }

    int deactivateStream(Stream* stream, int, long long) override
    {
        receives(stream) ? d_receiver->stop() : d_transmitter->stop();
        return 0;
    }

    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time,
                   long timeout_us) override
    {
        return d_receiver->read(buffers, count, flags, time, timeout_us);
    }

    int writeStream(Stream*, const void* const* buffers, size_t count, int& flags, long long time,
                    long timeout_us) override
    {
        return d_transmitter->write(buffers, count, flags, time, timeout_us);
    }

    int readStreamStatus(Stream* stream, size_t& channels, int& flags, long long& time,
                         long timeout_us) override
    {
        channels = 1;
        return receives(stream) ? SOAPY_SDR_NOT_SUPPORTED
                                : d_transmitter->report(flags, time, timeout_us);
    }

private:
    // The count of ticks is kept, and each now stands for twice as long.
    void halve_master_clock()
    {
        std::lock_guard lock(d_radio.air);
        if (!std::exchange(d_is_clock_halved, true))
            d_radio.epoch += d_radio.own_time(d_radio.air.now());
    }

    bool receives(const void* stream) const { return stream == &d_receiver; }
    Tuning& tuning(int way) const { return way == SOAPY_SDR_TX ? d_radio.tx : d_radio.rx; }

    mutable Radio d_radio; // reading its clock advances it
    std::unique_ptr<Transmitter> d_transmitter;
    std::unique_ptr<Receiver> d_receiver;
    bool d_has_streamed = false, d_is_clock_halved = false;
};

const SoapySDR::Registry registry(
    "simulated",
    [](const Kwargs& address) { return SoapySDR::KwargsList(address.count("air"), address); },
    [](const Kwargs& address) -> SoapySDR::Device* { return new Device(address); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
