// A SoapySDR driver for the tests, which UHD opens as type=soapy,driver=timerev_test.
// It only forwards each call over a Unix socket; device.py and air.py answer.
// A paced radio keeps its clock and its streams in this process instead: see paced.h.

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <cerrno>
#include <complex>
#include <cstring>
#include <iterator>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "paced.h"

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using std::string;
using Names = std::vector<string>;

constexpr size_t kSampleBytes = sizeof(std::complex<float>);

// One call is one connection: a line of words, then any samples. The reply has the same form.
string exchange(const string& path, const string& request) {
    sockaddr_un address{};
    address.sun_family = AF_UNIX;
    path.copy(address.sun_path, sizeof address.sun_path - 1);
    const int link = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const auto retry = [](auto call) {
        ssize_t result;
        do result = call();
        while (result < 0 && errno == EINTR);
        return result;
    };
    ssize_t count =
        retry([&] { return connect(link, reinterpret_cast<sockaddr*>(&address), sizeof address); });
    for (size_t sent = 0; count >= 0 && sent < request.size(); sent += count) {
        count = retry(
            [&] { return send(link, request.data() + sent, request.size() - sent, MSG_NOSIGNAL); });
    }
    shutdown(link, SHUT_WR);
    string reply;
    char piece[65536];
    while ((count = retry([&] { return read(link, piece, sizeof piece); })) > 0) {
        reply.append(piece, count);
    }
    close(link);
    if (reply.empty()) throw std::runtime_error("no virtual radio answers at " + path);
    if (reply[0] == '!') throw std::runtime_error(reply.substr(1, reply.find('\n') - 1));
    return reply;
}

struct Reply {
    explicit Reply(const string& text)
        : words(text.substr(0, text.find('\n'))), samples(text.substr(text.find('\n') + 1)) {}

    template <class T>
    T next() {
        T value{};
        words >> value;
        return value;
    }

    std::istringstream words;
    string samples;
};

struct Channels {
    int direction;
    size_t count;
};

Channels& channels_of(Stream* stream) { return *reinterpret_cast<Channels*>(stream); }

class Radio : public SoapySDR::Device {
public:
    explicit Radio(const Kwargs& args) : socket_(args.at("socket")), serial_(args.at("serial")) {
        string pairs;
        for (const auto& [key, value] : args) pairs += key + "=" + value + ",";
        ask("open", pairs);
    }

    string getDriverKey() const override { return "timerev_test"; }
    string getHardwareKey() const override { return ask("model").next<string>(); }
    Kwargs getHardwareInfo() const override { return {{"serial", serial_}}; }
    size_t getNumChannels(int way) const override { return ask("channels", way).next<size_t>(); }

    Names listAntennas(int way, size_t) const override { return names("antennas", way); }
    void setAntenna(int way, size_t channel, const string& name) override {
        ask("set", "antenna", way, channel, name);
    }
    string getAntenna(int way, size_t channel) const override {
        return ask("get", "antenna", way, channel).next<string>();
    }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    void setGain(int way, size_t channel, const string&, double gain) override {
        ask("set", "gain", way, channel, gain);
    }
    double getGain(int way, size_t channel, const string&) const override {
        return ask("get", "gain", way, channel).next<double>();
    }
    Range getGainRange(int way, size_t, const string&) const override { return range("gain", way); }

    Names listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    void setFrequency(int way, size_t channel, const string& stage, double frequency,
                      const Kwargs&) override {
        ask("set", setting_of(stage), way, channel, frequency);
    }
    double getFrequency(int way, size_t channel, const string& stage) const override {
        return ask("get", setting_of(stage), way, channel).next<double>();
    }
    RangeList getFrequencyRange(int way, size_t, const string& stage) const override {
        return {range(setting_of(stage), way)};
    }

    void setSampleRate(int way, size_t channel, double rate) override {
        ask("set", "rate", way, channel, rate);
    }
    double getSampleRate(int way, size_t channel) const override {
        return ask("get", "rate", way, channel).next<double>();
    }
    RangeList getSampleRateRange(int way, size_t) const override { return {range("rate", way)}; }
    void setMasterClockRate(double rate) override { ask("set_master_clock", rate); }
    double getMasterClockRate() const override { return ask("master_clock").next<double>(); }

    Names listClockSources() const override { return names("sources"); }
    void setClockSource(const string& name) override { ask("set", "clock_source", 0, 0, name); }
    string getClockSource() const override {
        return ask("get", "clock_source", 0, 0).next<string>();
    }
    Names listTimeSources() const override { return names("sources"); }
    void setTimeSource(const string& name) override { ask("set", "time_source", 0, 0, name); }
    string getTimeSource() const override { return ask("get", "time_source", 0, 0).next<string>(); }
    Names listSensors() const override { return {"ref_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const string& key) const override {
        SoapySDR::ArgInfo info;
        info.key = key;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    string readSensor(const string&) const override { return ask("locked").next<string>(); }

    bool hasHardwareTime(const string&) const override { return true; }
    long long getHardwareTime(const string& what) const override {
        return ask("time", what.empty() ? "NOW" : what).next<long long>();
    }
    void setHardwareTime(long long time, const string& what) override {
        ask("set_time", what.empty() ? "NOW" : what, time);
    }
    void setCommandTime(long long time, const string&) override { ask("set_time", "CMD", time); }

    Stream* setupStream(int way, const string& format, const std::vector<size_t>& channels,
                        const Kwargs&) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("only CF32 samples are supported");
        ask("open_stream", way, channels.size());
        return reinterpret_cast<Stream*>(new Channels{way, channels.size()});
    }
    void closeStream(Stream* stream) override {
        ask_quietly("close_stream", channels_of(stream).direction);
        delete &channels_of(stream);
    }
    size_t getStreamMTU(Stream*) const override { return 8192; }
    int activateStream(Stream* stream, int flags, long long time, size_t) override {
        // A sink that stops calls this too, where an exception would abort the process.
        if (channels_of(stream).direction == SOAPY_SDR_TX) return 0;
        ask("activate", SOAPY_SDR_RX, flags, time);
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override {
        ask_quietly("deactivate", channels_of(stream).direction);
        return 0;
    }

    int writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long time, long timeout) override {
        // gr-uhd ends a stream with an empty packet whose buffers are null.
        const size_t length = buffers[0] ? count : 0;
        string request = line("write", length, flags, time, timeout);
        for (size_t i = 0; length && i < channels_of(stream).count; ++i) {
            request.append(static_cast<const char*>(buffers[i]), length * kSampleBytes);
        }
        const int result = Reply(exchange(socket_, request)).next<int>();
        return result < 0 ? result : static_cast<int>(count);
    }

    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags, long long& time,
                   long timeout) override {
        Reply reply = ask("read", count, timeout);
        int result = 0;
        reply.words >> result >> flags >> time;
        if (result <= 0) return result;
        // Only the first channel has an antenna.
        std::memcpy(buffers[0], reply.samples.data(), result * kSampleBytes);
        for (size_t i = 1; i < channels_of(stream).count; ++i) {
            std::memset(buffers[i], 0, result * kSampleBytes);
        }
        return result;
    }

    int readStreamStatus(Stream*, size_t& mask, int& flags, long long& time,
                         long timeout) override {
        int result = SOAPY_SDR_TIMEOUT;
        mask = 1;
        ask_quietly("event", timeout).words >> result >> flags >> time;
        return result;
    }

private:
    static const char* setting_of(const string& stage) {
        return stage == "RF" ? "frequency" : "shift";
    }

    template <class... Words>
    Names names(const Words&... words) const {
        Reply reply = ask(words...);
        return {std::istream_iterator<string>(reply.words), {}};
    }

    template <class... Words>
    string line(const Words&... words) const {
        std::ostringstream text;
        text.precision(17);
        text << serial_;
        ((text << ' ' << words), ...);
        return text.str() + '\n';
    }

    template <class... Words>
    Reply ask(const Words&... words) const {
        return Reply(exchange(socket_, line(words...)));
    }

    // For destructors and gr-uhd's event thread, which may outlive the server and must not throw.
    template <class... Words>
    Reply ask_quietly(const Words&... words) const {
        try {
            return ask(words...);
        } catch (const std::runtime_error&) {
            usleep(10000);
            return Reply(std::to_string(SOAPY_SDR_TIMEOUT) + " 0 0\n");
        }
    }

    Range range(const char* setting, int way) const {
        double low = 0, high = 0;
        ask("limits", setting, way).words >> low >> high;
        return {low, high};
    }

    string socket_, serial_;
};

class PacedRadio : public Radio {
public:
    explicit PacedRadio(const Kwargs& args) : Radio(args), streams_(habits(args)) {}

    long long getHardwareTime(const string&) const override { return streams_.nanoseconds(); }

    Stream* setupStream(int way, const string& format, const std::vector<size_t>& channels,
                        const Kwargs& args) override {
        streams_.open(getSampleRate(way, 0));
        return Radio::setupStream(way, format, channels, args);
    }
    int activateStream(Stream* stream, int flags, long long time, size_t) override {
        if (channels_of(stream).direction == SOAPY_SDR_RX) streams_.start_receiving(flags, time);
        return 0;
    }
    int deactivateStream(Stream* stream, int, long long) override {
        if (channels_of(stream).direction == SOAPY_SDR_TX) streams_.stop_sending();
        return 0;
    }
    int writeStream(Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long time, long timeout) override {
        if (!buffers[0]) return count;
        return streams_.write(buffers, channels_of(stream).count, count, flags, time, timeout);
    }
    int readStream(Stream* stream, void* const* buffers, size_t count, int& flags, long long& time,
                   long timeout) override {
        return streams_.read(buffers, channels_of(stream).count, count, flags, time, timeout);
    }
    int readStreamStatus(Stream*, size_t& mask, int& flags, long long&, long timeout) override {
        mask = 1;
        return streams_.event(flags, timeout);
    }

private:
    paced::Habits habits(const Kwargs& args) const {
        const auto number = [&](const char* key, double otherwise) {
            return args.count(key) ? std::stod(args.at(key)) : otherwise;
        };
        const string model = getHardwareKey();
        paced::Habits habits;
        habits.send_frames = number("num_send_frames", habits.send_frames);
        habits.recv_frames = number("num_recv_frames", habits.recv_frames);
        habits.has_clock = model != "ADALM-PLUTO";
        habits.stop_drops_queue = model == "LimeSDR-USB";
        habits.late_is_an_error = model == "bladerf2";
        habits.acknowledges = number("acks", habits.has_clock && !habits.stop_drops_queue);
        habits.stall_every = number("stall_every", 0);
        habits.stall = number("stall", 0);
        return habits;
    }

    paced::Streams streams_;
};

SoapySDR::KwargsList find(const Kwargs& args) {
    if (!args.count("socket") || !args.count("serial")) return {};
    return {{{"type", "soapy"}, {"socket", args.at("socket")}, {"serial", args.at("serial")}}};
}

SoapySDR::Device* make(const Kwargs& args) {
    return args.count("paced") ? new PacedRadio(args) : new Radio(args);
}

const SoapySDR::Registry registry("timerev_test", find, make, SOAPY_SDR_ABI_VERSION);

}  // namespace
