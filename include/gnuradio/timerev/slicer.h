#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

#include <memory>
#include <optional>
#include <vector>

namespace gr::timerev {

struct DecisionRule;

// Nearest-point decisions. A point's bit label is its index; NaN gets some valid label.
class Slicer {
public:
    // The samples `signal + noise_scale * noise`; `noise` may be null.
    struct Received {
        const Sample* signal;
        const Sample* noise = nullptr;
        float noise_scale = 0;
    };

    // From 2 to 256 finite points.
    Slicer(Isa isa, const Sample* points, size_t order);
    ~Slicer();

    void decide(const Sample* x, uint8_t* labels, size_t count) const;
    // Bits that differ between the decisions on `received` and those on `sent`.
    uint64_t count_errors(const Received& received, const Sample* sent, size_t count) const;
    // The first of x[0], x[step], ... before x[count] that is none of the points.
    std::optional<Sample> first_stray(const Sample* x, size_t count, size_t step) const;

private:
    Isa isa_;
    std::vector<Sample> points_;
    std::unique_ptr<const DecisionRule> rule_;
};

}  // namespace gr::timerev
