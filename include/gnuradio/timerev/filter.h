// Streaming multi-antenna FIR filters.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <memory>
#include <mutex>
#include <vector>

namespace gr::timerev {

class Convolver;

enum class Topology {
    bank,    // one input, an output for each antenna
    sum,     // an input for each antenna, one output
    matrix,  // an input for each user, an output for each antenna
};

struct FilterShape {
    static constexpr size_t max_antennas = 1024;
    static constexpr size_t max_length = 32768;
    static constexpr size_t max_users = 64;
    static constexpr size_t max_taps = max_antennas * max_length;

    Topology topology;
    size_t antennas;
    size_t length;
    size_t users = 1;  // more only in a matrix

    size_t filters() const { return users * antennas; }
    size_t taps() const { return filters() * length; }
    size_t inputs() const { return topology == Topology::sum ? antennas : users; }
    size_t outputs() const { return topology == Topology::sum ? 1 : antennas; }
    // Throws std::invalid_argument outside the limits.
    void check() const;
};

// Safe to call from several threads. Outputs must not overlap inputs or each other.
class Filter {
public:
    struct Inputs {
        const Sample* const* streams;
        size_t count;
        bool last = false;  // these samples end the segment...
        size_t pad = 0;     // ...but for this many zeros
    };
    struct Outputs {
        Sample* const* streams;
        size_t room;
    };
    struct Progress {
        size_t consumed = 0;
        size_t produced = 0;
    };

    // `taps` is row-major, users by antennas by length.
    Filter(const FilterShape& shape, const Tap* taps, const VariantRequest& request);
    ~Filter();

    // Filters `count` samples and delivers them all at once.
    void process(const Sample* const* inputs, Sample* const* outputs, size_t count);

    // Filters as far as input and room allow. The output is bit-identical however the stream is
    // cut, for which the FFT form holds samples back until their frame or the segment is complete.
    // After `last`, repeat the call with the unconsumed rest until every output has arrived.
    Progress pump(const Inputs& inputs, const Outputs& outputs);

    // Keeps the history; applies to all that is not yet computed.
    void set_taps(const Tap* taps);
    void reset();

    const FilterShape& shape() const { return shape_; }
    const Variant& variant() const { return variant_; }
    // Samples taken in, padding included, and not yet delivered.
    size_t held() const;
    // Of those, the ones that wait only for room.
    size_t ready() const;

private:
    Progress advance(const Inputs& inputs, const Outputs& outputs);
    void deliver(const Outputs& outputs, Progress& done);
    bool convolve_unstaged(const Inputs& inputs, const Outputs& outputs, Progress& done);
    void stage(const Inputs& inputs, size_t limit, Progress& done);
    void convolve_staged(const Outputs& outputs, Progress& done);

    Sample* window(size_t input) { return windows_.data() + input * (overlap_ + capacity_); }
    Sample* backlog(size_t output) { return backlogs_.data() + output * capacity_; }

    const FilterShape shape_;
    const Variant variant_;
    const std::unique_ptr<Convolver> convolver_;
    const size_t overlap_;
    const size_t step_;
    const size_t capacity_;

    mutable std::mutex mutex_;
    std::vector<Sample> windows_;   // for each input: the history, then the staged samples
    std::vector<Sample> backlogs_;  // for each output: samples computed and not yet delivered
    std::vector<const Sample*> sources_;
    std::vector<Sample*> targets_;
    size_t staged_ = 0;
    size_t ready_ = 0;
    size_t backlog_start_ = 0;
    size_t padded_ = 0;
};

}  // namespace gr::timerev
