#include <gnuradio/timerev/shaper.h>

#include <algorithm>

#include "convolver.h"

namespace gr::timerev {
namespace {

// A stretch is interleaved while it is still in the cache.
constexpr size_t least_stretch = 128;

}  // namespace

Shaper::Shaper(size_t antennas, size_t phases, size_t length, const Tap* taps,
               const VariantRequest& request)
    : isa_(request.isa),
      phases_(phases),
      bank_{Topology::bank, antennas * phases, length},
      convolver_(make_convolver(choose_variant(bank_, request), bank_)),
      stretch_(round_up(least_stretch, convolver_->step())),
      window_(convolver_->overlap() + stretch_),
      filtered_(bank_.antennas * stretch_) {
    check_finite(taps, bank_.taps());
    convolver_->set_taps(taps);
    for (size_t row = 0; row < bank_.antennas; ++row) rows_.push_back(&filtered_[row * stretch_]);
}

Shaper::~Shaper() = default;

Levels Shaper::shape(const Sample* symbols, size_t count, Sample* const* outputs, size_t offset) {
    const std::lock_guard lock(mutex_);
    const Sample* const window = window_.data();
    Levels levels;
    for (size_t first = 0, end = count + bank_.length - 1; first < end; first += stretch_) {
        fill_window(symbols, count, first);
        convolver_->run(&window, rows_.data(), stretch_);
        for (size_t m = 0; m < antennas(); ++m) {
            interleave_saturated(isa_, &rows_[m * phases_], phases_,
                                 std::min(stretch_, end - first),
                                 outputs[m] + offset + first * phases_, levels);
        }
    }
    return levels;
}

// The stretch from symbol `first` on and its history, with zeros beyond both ends of the burst.
void Shaper::fill_window(const Sample* symbols, size_t count, size_t first) {
    const size_t overlap = convolver_->overlap(), history = std::min(overlap, first);
    Sample* to = std::fill_n(window_.data(), overlap - history, Sample());
    to = std::copy(symbols + first - history, symbols + std::min(first + stretch_, count), to);
    std::fill(to, window_.data() + window_.size(), Sample());
}

}  // namespace gr::timerev
