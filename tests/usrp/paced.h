// Streams that follow the wall clock, so that a slow host really underflows and overflows.
// The queues are a B210's, and the channel is two paths an antenna with a little noise.

#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <algorithm>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <random>
#include <thread>
#include <vector>

namespace paced {

using Sample = std::complex<float>;
using Ticks = long long;

struct Habits {
    Ticks send_frames = 16, recv_frames = 16;
    bool acknowledges = true;
    bool has_clock = true;
    bool stop_drops_queue = false;
    bool late_is_an_error = false;
    // The writer is held up for `stall` seconds in mid-burst, every `stall_every` seconds.
    double stall_every = 0, stall = 0;
};

class Streams {
public:
    explicit Streams(const Habits& habits) : habits_(habits), noise_(kNoiseLength + kFrame) {
        std::mt19937 generator(1);
        std::normal_distribution<float> normal(0, 0.004f);
        for (Sample& value : noise_) value = {normal(generator), normal(generator)};
    }

    long long nanoseconds() const {
        return habits_.has_clock ? std::chrono::nanoseconds(Clock::now() - origin_).count() : 0;
    }

    void open(double rate) { rate_ = rate; }

    void start_receiving(int flags, long long time) {
        const bool timed = habits_.has_clock && (flags & SOAPY_SDR_HAS_TIME);
        read_at_ = timed ? ticks(time) : now();
    }

    void stop_sending() {
        const std::lock_guard lock(mutex_);
        while (habits_.stop_drops_queue && !air_.empty() && air_.back().end() > now()) {
            air_.pop_back();
        }
    }

    int write(const void* const* buffers, size_t channels, size_t offered, int flags,
              long long time, long timeout) {
        const Ticks count = std::min<Ticks>(offered, kFrame);
        const bool ends = (flags & SOAPY_SDR_END_BURST) && count == Ticks(offered);
        stall_if_due();
        if (!wait_for_room(count, habits_.send_frames * kFrame / channels, timeout)) {
            return SOAPY_SDR_TIMEOUT;
        }
        const bool timed = habits_.has_clock && (flags & SOAPY_SDR_HAS_TIME);
        if (!in_burst_) {
            write_at_ = timed ? ticks(time) : std::max(write_at_, now() + kFrame);
            discarding_ = false;
        }
        if (!discarding_ && write_at_ < now()) {
            if (timed && habits_.late_is_an_error) return SOAPY_SDR_TIME_ERROR;
            post({in_burst_ ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIME_ERROR, now()});
            // A timed burst is given up, and an untimed one goes on after a gap.
            discarding_ = timed;
            write_at_ = now();
        }
        if (!discarding_) queue(buffers, channels, count);
        if (ends && !discarding_ && habits_.acknowledges) post({0, write_at_});
        in_burst_ = !ends;
        return count;
    }

    int read(void* const* buffers, size_t channels, size_t wanted, int& flags, long long& time,
             long timeout) {
        const Ticks count = std::min<Ticks>(wanted, kFrame);
        if (now() - read_at_ > Ticks(habits_.recv_frames * kFrame / channels)) {
            read_at_ = now();
            return SOAPY_SDR_OVERFLOW;
        }
        if (!sleep_until(read_at_ + count, timeout)) return SOAPY_SDR_TIMEOUT;
        for (size_t i = 0; i < channels; ++i) hear(i, static_cast<Sample*>(buffers[i]), count);
        flags = habits_.has_clock ? SOAPY_SDR_HAS_TIME : 0;
        time = habits_.has_clock ? std::llround(read_at_ * 1e9 / rate_) : 0;
        read_at_ += count;
        return count;
    }

    int event(int& flags, long timeout) {
        std::unique_lock lock(mutex_);
        const auto limit = Clock::now() + std::chrono::microseconds(timeout);
        while (events_.empty() || events_.front().due > now()) {
            if (Clock::now() >= limit) return SOAPY_SDR_TIMEOUT;
            posted_.wait_until(lock,
                               events_.empty() ? limit : std::min(limit, when(events_[0].due)));
        }
        const int code = events_.front().code;
        events_.pop_front();
        flags = code ? 0 : SOAPY_SDR_END_BURST;
        return code;
    }

private:
    using Clock = std::chrono::steady_clock;
    static constexpr Ticks kFrame = 2040, kNoiseLength = 65521, kLongestEcho = 64;

    struct Frame {
        Ticks start, count;
        std::vector<Sample> samples;  // antenna after antenna
        Ticks end() const { return start + count; }
    };
    struct Event {
        int code;
        Ticks due;
    };

    Ticks ticks(long long time) const { return std::llround(time * 1e-9 * rate_); }
    Ticks now() const { return ticks(std::chrono::nanoseconds(Clock::now() - origin_).count()); }
    Clock::time_point when(Ticks time) const {
        return origin_ + std::chrono::nanoseconds(std::llround(time * 1e9 / rate_));
    }

    bool sleep_until(Ticks time, long timeout) const {
        const auto limit = Clock::now() + std::chrono::microseconds(timeout);
        std::this_thread::sleep_until(std::min(limit, when(time)));
        return when(time) <= limit;
    }

    void stall_if_due() {
        if (!habits_.stall_every || !in_burst_) return;
        if (!stalled_at_) stalled_at_ = now();
        if (now() - stalled_at_ < habits_.stall_every * rate_) return;
        stalled_at_ = now();
        std::this_thread::sleep_for(std::chrono::duration<double>(habits_.stall));
    }

    bool wait_for_room(Ticks count, Ticks depth, long timeout) {
        while (!unsent_.empty() && queued_ + count > depth) {
            if (!sleep_until(unsent_.front().first, timeout)) return false;
            queued_ -= unsent_.front().second;
            unsent_.pop_front();
        }
        return true;
    }

    void queue(const void* const* buffers, size_t channels, Ticks count) {
        Frame frame{write_at_, count, {}};
        frame.samples.reserve(channels * count);
        for (size_t i = 0; i < channels; ++i) {
            const auto* row = static_cast<const Sample*>(buffers[i]);
            frame.samples.insert(frame.samples.end(), row, row + count);
        }
        write_at_ += count;
        unsent_.emplace_back(write_at_, count);
        queued_ += count;
        const Ticks forgotten = now() - habits_.recv_frames * kFrame - kLongestEcho;
        const std::lock_guard lock(mutex_);
        while (!air_.empty() && air_.front().end() < forgotten) air_.pop_front();
        air_.push_back(std::move(frame));
    }

    void post(Event event) {
        const std::lock_guard lock(mutex_);
        const auto later = [&](const Event& other) { return other.due > event.due; };
        const auto place = std::find_if(events_.begin(), events_.end(), later);
        if (place == events_.begin()) posted_.notify_one();
        events_.insert(place, event);
    }

    void hear(size_t receiver, Sample* out, Ticks count) {
        std::copy_n(&noise_[(read_at_ + 30011 * receiver) % kNoiseLength], count, out);
        const std::lock_guard lock(mutex_);
        const auto is_past = [&](const Frame& f) { return f.end() + kLongestEcho < read_at_; };
        auto frame = std::partition_point(air_.begin(), air_.end(), is_past);
        for (; frame != air_.end() && frame->start < read_at_ + count; ++frame) {
            for (size_t antenna = 0; antenna < frame->samples.size() / frame->count; ++antenna) {
                const float turn = 1 + antenna * (1 + 2 * receiver);
                add_path(*frame, antenna, 0, std::polar(0.4f, turn), out, count);
                add_path(*frame, antenna, 2 + 2 * (antenna + receiver), std::polar(0.2f, 2 * turn),
                         out, count);
            }
        }
    }

    void add_path(const Frame& frame, size_t antenna, Ticks delay, Sample gain, Sample* out,
                  Ticks count) const {
        const Ticks shift = frame.start + delay - read_at_;
        const Sample* row = &frame.samples[antenna * frame.count];
        const Ticks end = std::min(count, shift + frame.count);
        for (Ticks i = std::max<Ticks>(shift, 0); i < end; ++i) out[i] += gain * row[i - shift];
    }

    const Habits habits_;
    // Far from zero, so that a burst time that ignores the device's clock is late.
    const Clock::time_point origin_ = Clock::now() - std::chrono::seconds(1000);
    std::vector<Sample> noise_;
    double rate_ = 1e6;
    Ticks read_at_ = 0, write_at_ = 0, queued_ = 0, stalled_at_ = 0;
    bool in_burst_ = false, discarding_ = false;
    std::deque<std::pair<Ticks, Ticks>> unsent_;  // each frame's end and length

    std::mutex mutex_;
    std::condition_variable posted_;
    std::deque<Frame> air_;
    std::deque<Event> events_;
};

}  // namespace paced
