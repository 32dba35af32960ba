#include <gnuradio/timerev/slicer.h>

#include "decision_rule.h"

#include <algorithm>

#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/slicer.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "simd/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::timerev::HWY_NAMESPACE {
namespace {

using LabelTag = hn::RebindToSigned<FloatTag>;
using Labels = hn::Vec<LabelTag>;
constexpr LabelTag di;

HWY_INLINE Labels where_greater(Floats a, Floats b, Labels yes, Labels no) {
    return hn::IfThenElse(hn::RebindMask(di, hn::Gt(a, b)), yes, no);
}

HWY_INLINE Floats score_of(Split x, const DecisionRule::Score& score) {
    const Floats partial = hn::MulAdd(x.re, hn::Set(df, score.real), hn::Set(df, score.bias));
    return hn::MulAdd(x.im, hn::Set(df, score.imag), partial);
}

HWY_INLINE Labels level_of(Floats coordinate, const DecisionRule::Axis& axis) {
    const Floats level = hn::MulAdd(coordinate, hn::Set(df, axis.gain), hn::Set(df, axis.offset));
    // A comparison, unlike Max, turns NaN into level 0 on every instruction set.
    const Floats positive = hn::IfThenElseZero(hn::Gt(level, hn::Zero(df)), level);
    return hn::ConvertTo(di, hn::Min(positive, hn::Set(df, float(axis.levels - 1))));
}

struct HalfPlane {
    const DecisionRule& rule;

    HWY_INLINE Labels operator()(Split x) const {
        return where_greater(score_of(x, rule.scores[1]), hn::Zero(df), hn::Set(di, 1),
                             hn::Zero(di));
    }
};

struct Quadrants {
    explicit Quadrants(const DecisionRule& rule)
        : real_border((1 - rule.real.offset) / rule.real.gain),
          imag_border((1 - rule.imag.offset) / rule.imag.gain),
          labels(rule.grid_labels.data()) {}

    HWY_INLINE Labels operator()(Split x) const {
        const Floats border = hn::Set(df, imag_border);
        const Labels left =
            where_greater(x.im, border, hn::Set(di, labels[1]), hn::Set(di, labels[0]));
        const Labels right =
            where_greater(x.im, border, hn::Set(di, labels[3]), hn::Set(di, labels[2]));
        return where_greater(x.re, hn::Set(df, real_border), right, left);
    }

    float real_border, imag_border;
    const int32_t* labels;
};

// Each axis's labels fit in one vector, which spares the gather.
struct SeparableGrid {
    const DecisionRule& rule;

    static HWY_INLINE Labels share(Floats coordinate, const DecisionRule::Axis& axis) {
        return hn::TableLookupLanes(hn::LoadU(di, axis.labels.data()),
                                    hn::IndicesFromVec(di, level_of(coordinate, axis)));
    }

    HWY_INLINE Labels operator()(Split x) const {
        return hn::Xor(share(x.re, rule.real), share(x.im, rule.imag));
    }
};

struct Grid {
    const DecisionRule& rule;

    HWY_INLINE Labels operator()(Split x) const {
        const Labels row = hn::Mul(level_of(x.re, rule.real), hn::Set(di, rule.imag.levels));
        return hn::GatherIndex(di, rule.grid_labels.data(),
                               hn::Add(row, level_of(x.im, rule.imag)));
    }
};

struct Search {
    const DecisionRule& rule;

    HWY_INLINE Labels operator()(Split x) const {
        Floats best = hn::Zero(df);
        Labels nearest = hn::Zero(di), label = hn::Zero(di);
        for (size_t i = 1; i < rule.scores.size(); ++i) {
            const Floats score = score_of(x, rule.scores[i]);
            label = hn::Add(label, hn::Set(di, 1));
            nearest = where_greater(score, best, label, nearest);
            best = hn::Max(score, best);
        }
        return nearest;
    }
};

template <class Job>
auto with_decider(const DecisionRule& rule, const Job& job) {
    switch (rule.kind) {
        case DecisionRule::Kind::half_plane:
            return job(HalfPlane{rule});
        case DecisionRule::Kind::quadrants:
            return job(Quadrants(rule));
        case DecisionRule::Kind::grid:
            if (rule.separable && size_t(std::max(rule.real.levels, rule.imag.levels)) <= lanes) {
                return job(SeparableGrid{rule});
            }
            return job(Grid{rule});
        default:
            return job(Search{rule});
    }
}

// Set bits of labels below 256.
HWY_INLINE Labels count_bits(Labels labels) {
    HWY_ALIGN static constexpr uint8_t of_nibble[16] = {0, 1, 1, 2, 1, 2, 2, 3,
                                                        1, 2, 2, 3, 2, 3, 3, 4};
    const auto table = hn::LoadDup128(hn::Repartition<uint8_t, LabelTag>(), of_nibble);
    return hn::Add(hn::TableLookupBytes(table, hn::And(labels, hn::Set(di, 15))),
                   hn::TableLookupBytes(table, hn::ShiftRight<4>(labels)));
}

// The jobs take whole vectors only.
struct Decide {
    const Sample* x;
    uint8_t* labels;
    size_t count;

    template <class Decider>
    HWY_NOINLINE void operator()(const Decider decider) const {
        const hn::Rebind<uint8_t, LabelTag> bytes;
        for (size_t at = 0; at < count; at += lanes) {
            const Labels decided = decider(load_interleaved(as_floats(x + at)));
            hn::StoreU(hn::DemoteTo(bytes, decided), bytes, labels + at);
        }
    }
};

struct CountErrors {
    Slicer::Received received;
    const Sample* sent;
    size_t count;

    HWY_INLINE Floats load_received(size_t at) const {
        const Floats signal = hn::LoadU(df, as_floats(received.signal + at));
        if (!received.noise) return signal;
        const Floats noise = hn::LoadU(df, as_floats(received.noise + at));
        return hn::MulAdd(noise, hn::Set(df, received.noise_scale), signal);
    }

    template <class Decider>
    HWY_NOINLINE uint64_t operator()(const Decider decider) const {
        constexpr size_t batch = size_t{1} << 16;  // its errors fit in the 32-bit lanes
        uint64_t total = 0;
        for (size_t begin = 0; begin < count; begin += batch) {
            Labels errors = hn::Zero(di);
            for (size_t at = begin, end = std::min(begin + batch, count); at < end; at += lanes) {
                const Split x = part_points(load_received(at), load_received(at + lanes / 2));
                const Split truth = load_points(as_floats(sent + at));
                errors = hn::Add(errors, count_bits(hn::Xor(decider(x), decider(truth))));
            }
            total += uint64_t(hn::GetLane(hn::SumOfLanes(di, errors)));
        }
        return total;
    }
};

}  // namespace

void decide_labels(const DecisionRule& rule, const Sample* x, uint8_t* labels, size_t count) {
    const size_t whole = count / lanes * lanes, rest = count % lanes;
    with_decider(rule, Decide{x, labels, whole});

    Sample last_x[lanes];
    uint8_t last_labels[lanes];
    std::copy_n(x + whole, rest, last_x);
    with_decider(rule, Decide{last_x, last_labels, lanes});
    std::copy_n(last_labels, rest, labels + whole);
}

uint64_t count_bit_errors(const DecisionRule& rule, const Slicer::Received& received,
                          const Sample* sent, size_t count) {
    const size_t whole = count / lanes * lanes, rest = count % lanes;
    // The unused lanes are zero on both sides, so they agree.
    Sample last_signal[lanes], last_noise[lanes], last_sent[lanes];
    std::copy_n(received.signal + whole, rest, last_signal);
    std::copy_n(sent + whole, rest, last_sent);
    if (received.noise) std::copy_n(received.noise + whole, rest, last_noise);
    const Slicer::Received last{last_signal, received.noise ? last_noise : nullptr,
                                received.noise_scale};
    return with_decider(rule, CountErrors{received, sent, whole}) +
           with_decider(rule, CountErrors{last, last_sent, lanes});
}

}  // namespace gr::timerev::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::timerev {

Slicer::Slicer(Isa isa, const Sample* points, size_t order)
    : isa_(isa),
      points_(points, points + order),
      rule_(std::make_unique<DecisionRule>(points, order)) {}

Slicer::~Slicer() = default;

void Slicer::decide(const Sample* x, uint8_t* labels, size_t count) const {
    TIMEREV_DISPATCH(isa_, decide_labels)(*rule_, x, labels, count);
}

uint64_t Slicer::count_errors(const Received& received, const Sample* sent, size_t count) const {
    return TIMEREV_DISPATCH(isa_, count_bit_errors)(*rule_, received, sent, count);
}

std::optional<Sample> Slicer::first_stray(const Sample* x, size_t count, size_t step) const {
    constexpr float tolerance = 1e-3f;
    std::vector<Sample> chosen(count ? (count - 1) / step + 1 : 0);
    for (size_t i = 0; i < chosen.size(); ++i) chosen[i] = x[i * step];
    std::vector<uint8_t> labels(chosen.size());
    decide(chosen.data(), labels.data(), chosen.size());
    for (size_t i = 0; i < chosen.size(); ++i) {
        if (!(std::norm(chosen[i] - points_[labels[i]]) <= tolerance * tolerance)) return chosen[i];
    }
    return std::nullopt;
}

}  // namespace gr::timerev
#endif
