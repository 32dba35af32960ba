#include <gnuradio/timerev/filter.h>

#include "convolver.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace gr::timerev {
namespace {

// The direct form stages only the start of a call and a ragged end.
constexpr size_t least_direct_staging = 96;

// The measured crossover of the two forms, which falls as more filters share a transform. It is
// fixed, so that results can be repeated.
size_t longest_direct(const FilterShape& shape, Isa isa) {
    if (shape.users > 1) return 3 + 5 * (shape.users + shape.antennas) / shape.filters();
    return shape.antennas < 4 ? 10 : isa == Isa::avx2 ? 9 : 8;
}

}  // namespace

std::unique_ptr<Convolver> make_convolver(const Variant& variant, const FilterShape& shape) {
    return variant.form == Form::direct ? make_direct_convolver(variant.isa, shape)
                                        : make_fft_convolver(variant.isa, shape);
}

Variant choose_variant(const FilterShape& shape, const VariantRequest& request) {
    shape.check();
    const Form fastest =
        shape.length <= longest_direct(shape, request.isa) ? Form::direct : Form::fft;
    return {request.form.value_or(fastest), request.isa};
}

void check_finite(const Tap* taps, size_t count) {
    constexpr double largest = std::numeric_limits<float>::max();
    const auto fits = [](Tap tap) {
        return std::abs(tap.real()) <= largest && std::abs(tap.imag()) <= largest;
    };
    if (!std::all_of(taps, taps + count, fits)) {
        throw std::invalid_argument("taps must be finite in single precision");
    }
}

void FilterShape::check() const {
    if (antennas < 1 || antennas > max_antennas) {
        throw std::invalid_argument("taps must have from 1 to " + std::to_string(max_antennas) +
                                    " rows (antennas); got " + std::to_string(antennas));
    }
    if (length < 1 || length > max_length) {
        throw std::invalid_argument("taps must have a length from 1 to " +
                                    std::to_string(max_length) + "; got " + std::to_string(length));
    }
    if (users < 1 || users > max_users) {
        throw std::invalid_argument("taps must have from 1 to " + std::to_string(max_users) +
                                    " users; got " + std::to_string(users));
    }
    if (taps() > max_taps) {
        throw std::invalid_argument("taps must number at most " + std::to_string(max_taps) +
                                    " in all; got " + std::to_string(taps()));
    }
}

Filter::Filter(const FilterShape& shape, const Tap* taps, const VariantRequest& request)
    : shape_(shape),
      variant_(choose_variant(shape, request)),
      convolver_(make_convolver(variant_, shape)),
      overlap_(convolver_->overlap()),
      step_(convolver_->step()),
      capacity_(variant_.form == Form::direct
                    ? round_up(std::max(overlap_, least_direct_staging), step_)
                    : step_),
      windows_(shape.inputs() * (overlap_ + capacity_)),
      backlogs_(shape.outputs() * capacity_),
      sources_(shape.inputs()),
      targets_(shape.outputs()) {
    set_taps(taps);
}

Filter::~Filter() = default;

void Filter::process(const Sample* const* inputs, Sample* const* outputs, size_t count) {
    const std::lock_guard lock(mutex_);
    if (staged_ || ready_ || padded_) {
        throw std::logic_error("a pumped segment is unfinished; finish it or reset the filter");
    }
    advance({inputs, count, true, 0}, {outputs, count});
}

Filter::Progress Filter::pump(const Inputs& inputs, const Outputs& outputs) {
    const std::lock_guard lock(mutex_);
    const Progress done = advance(inputs, outputs);
    if (inputs.last && done.consumed == inputs.count && !staged_ && !ready_) {
        // A NaN left in the history would spoil the next segment.
        const auto spoiled = [](Sample x) {
            return !std::isfinite(x.real()) || !std::isfinite(x.imag());
        };
        for (size_t i = 0; i < sources_.size(); ++i) {
            std::replace_if(window(i), window(i) + overlap_, spoiled, Sample());
        }
    }
    return done;
}

void Filter::set_taps(const Tap* taps) {
    check_finite(taps, shape_.taps());
    const std::lock_guard lock(mutex_);
    convolver_->set_taps(taps);
}

void Filter::reset() {
    const std::lock_guard lock(mutex_);
    for (size_t i = 0; i < sources_.size(); ++i) std::fill_n(window(i), overlap_, Sample());
    staged_ = ready_ = padded_ = 0;
}

size_t Filter::held() const {
    const std::lock_guard lock(mutex_);
    return staged_ + ready_;
}

size_t Filter::ready() const {
    const std::lock_guard lock(mutex_);
    return ready_;
}

Filter::Progress Filter::advance(const Inputs& inputs, const Outputs& outputs) {
    const bool framed = variant_.form == Form::fft;
    Progress done;
    for (;;) {
        deliver(outputs, done);
        if (ready_) return done;
        if (convolve_unstaged(inputs, outputs, done)) continue;

        const size_t room = outputs.room - done.produced;
        stage(inputs, framed ? capacity_ : std::min(capacity_, room), done);
        const bool segment_ends =
            inputs.last && done.consumed == inputs.count && padded_ >= inputs.pad;
        if (!staged_) {
            if (segment_ends) padded_ = 0;
            return done;
        }
        if (framed && staged_ < capacity_ && !segment_ends) return done;
        convolve_staged(outputs, done);
    }
}

void Filter::deliver(const Outputs& outputs, Progress& done) {
    const size_t count = std::min(ready_, outputs.room - done.produced);
    if (!count) return;
    for (size_t o = 0; o < targets_.size(); ++o) {
        std::copy_n(backlog(o) + backlog_start_, count, outputs.streams[o] + done.produced);
    }
    backlog_start_ += count;
    ready_ -= count;
    done.produced += count;
}

// Works straight between the caller's buffers, once these also hold the history.
bool Filter::convolve_unstaged(const Inputs& inputs, const Outputs& outputs, Progress& done) {
    if (staged_ || done.consumed < overlap_) return false;
    const size_t possible = std::min(inputs.count - done.consumed, outputs.room - done.produced);
    const size_t count = possible / step_ * step_;
    if (!count) return false;

    for (size_t i = 0; i < sources_.size(); ++i) {
        sources_[i] = inputs.streams[i] + (done.consumed - overlap_);
    }
    for (size_t o = 0; o < targets_.size(); ++o) targets_[o] = outputs.streams[o] + done.produced;
    convolver_->run(sources_.data(), targets_.data(), count);
    for (size_t i = 0; i < sources_.size(); ++i) {
        std::copy_n(sources_[i] + count, overlap_, window(i));
    }
    done.consumed += count;
    done.produced += count;
    return true;
}

// Fills the windows up to `limit` samples from the inputs, and then from the padding.
void Filter::stage(const Inputs& inputs, size_t limit, Progress& done) {
    const size_t samples = std::min(inputs.count - done.consumed, limit - staged_);
    const size_t pad_left = inputs.last && inputs.pad > padded_ ? inputs.pad - padded_ : 0;
    const size_t zeros = std::min(pad_left, limit - staged_ - samples);
    for (size_t i = 0; i < sources_.size(); ++i) {
        Sample* end = window(i) + overlap_ + staged_;
        std::copy_n(inputs.streams[i] + done.consumed, samples, end);
        std::fill_n(end + samples, zeros, Sample());
    }
    done.consumed += samples;
    padded_ += zeros;
    staged_ += samples + zeros;
}

void Filter::convolve_staged(const Outputs& outputs, Progress& done) {
    const size_t count = round_up(staged_, step_);
    const bool fits = count == staged_ && count <= outputs.room - done.produced;
    for (size_t i = 0; i < sources_.size(); ++i) {
        // Stale samples would change the rounding of the whole frame.
        std::fill_n(window(i) + overlap_ + staged_, count - staged_, Sample());
        sources_[i] = window(i);
    }
    for (size_t o = 0; o < targets_.size(); ++o) {
        targets_[o] = fits ? outputs.streams[o] + done.produced : backlog(o);
    }
    convolver_->run(sources_.data(), targets_.data(), count);
    for (size_t i = 0; i < sources_.size(); ++i) {
        std::copy(window(i) + staged_, window(i) + staged_ + overlap_, window(i));
    }
    (fits ? done.produced : ready_) += staged_;
    backlog_start_ = 0;
    staged_ = 0;
}

}  // namespace gr::timerev
