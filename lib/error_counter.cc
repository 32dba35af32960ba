#include <gnuradio/timerev/error_counter.h>

#include <gnuradio/timerev/scale.h>

#include "aligned_floats.h"
#include "convolver.h"
#include "philox.h"
#include "screen.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::timerev {
namespace {

// Long enough to spread each call's cost, and short enough to stay in the inner caches.
constexpr size_t least_tile = 1536;
constexpr size_t tiles_between_interrupts = 1024;
constexpr uint64_t most_symbols = uint64_t{1} << 60;

FilterShape shape_of(const ErrorCounter::Block& block) {
    return {Topology::bank, 1, block.pulse_length};
}

const ErrorCounter::Block& checked(const ErrorCounter::Block& block) {
    shape_of(block).check();
    if (block.delay >= block.pulse_length) {
        throw std::invalid_argument("delay must lie within the pulse");
    }
    if (block.symbols > most_symbols) throw std::invalid_argument("symbols must be at most 2**60");
    return block;
}

// The variant that a filter of this length takes.
Variant variant_for(const ErrorCounter::Block& block, const VariantRequest& request) {
    return Filter(shape_of(block), std::vector<Tap>(block.pulse_length).data(), request).variant();
}

float noise_power_of(const ErrorCounter::Block& block) { return block.folded ? 0.5f : 1.0f; }

bool is_finite(Sample x) { return std::isfinite(x.real()) && std::isfinite(x.imag()); }

// Waiting for a lock could deadlock with `interrupt`, so a second caller is refused.
class Claim {
public:
    explicit Claim(std::atomic<bool>& busy) : busy_(busy) {
        if (busy.exchange(true)) throw std::logic_error("this counter is already counting");
    }
    ~Claim() { busy_ = false; }

private:
    std::atomic<bool>& busy_;
};

// Zeros, aligned for any vector.
template <class Item>
class Row {
public:
    explicit Row(size_t size) : floats_(allocate_floats(size * sizeof(Item) / sizeof(float))) {
        std::uninitialized_fill_n(data(), size, Item());
    }

    Item* data() const { return reinterpret_cast<Item*>(floats_.get()); }

private:
    AlignedFloats floats_;
};

}  // namespace

struct ErrorCounter::Tile {
    explicit Tile(const Convolver& convolver)
        : overlap(convolver.overlap()),
          step(convolver.step()),
          size(round_up(least_tile, step)),
          room(size + screen_padding + RandomWords::batch_words) {}

    const size_t overlap, step, size, room;
    Row<Sample> symbols{overlap + room}, received{room};
    Row<uint64_t> words{room};
    // Of the doubtful symbols alone.
    Row<Sample> kept_received{room}, kept_sent{room}, kept_noise{room};
    Row<uint64_t> kept_words{room};
};

ErrorCounter::ErrorCounter(const VariantRequest& request, const Sample* points, size_t order,
                           const Block& block)
    : block_(checked(block)),
      slicer_(request.isa, points, order),
      points_(points, points + order),
      variant_(variant_for(block, request)),
      zone_(std::make_unique<SafeZone>(points, order)) {}

ErrorCounter::~ErrorCounter() = default;

std::vector<uint64_t> ErrorCounter::count(uint64_t symbol_key, uint64_t noise_key,
                                          const std::vector<Response>& responses,
                                          const std::function<void()>& interrupt) {
    if (responses.empty()) return {};
    const Claim claim(busy_);
    tune(responses);
    size_t scales = 0;
    for (const Response& response : responses) scales += response.noise_scales.size();
    std::vector<uint64_t> errors(scales);

    const RandomWords noise(variant_.isa, noise_key, Draw::noise);
    const Sample* const symbols = tile_->symbols.data();
    Sample* const received = tile_->received.data();
    const size_t overlap = tile_->overlap;
    size_t tiles = 0;
    for (uint64_t start = 0; start < block_.symbols; start += tile_->size) {
        const size_t count = std::min<uint64_t>(tile_->size, block_.symbols - start);
        const size_t filtered = round_up(count, tile_->step);
        const uint64_t position = start + block_.delay;
        draw_symbols(symbol_key, int64_t(position) - int64_t(overlap), int64_t(overlap + filtered),
                     tile_->symbols.data());
        const uint64_t* words = noise.generate(position, count, tile_->words.data());
        if (++tiles % tiles_between_interrupts == 0) interrupt();
        uint64_t* totals = errors.data();
        for (size_t i = 0; i < responses.size(); ++i) {
            convolvers_[i]->run(&symbols, &received, filtered);
            count_tile(responses[i], symbols + (overlap - block_.delay), words, count, totals);
            totals += responses[i].noise_scales.size();
        }
    }
    return errors;
}

void ErrorCounter::tune(const std::vector<Response>& responses) {
    const auto make = variant_.form == Form::direct ? make_direct_convolver : make_fft_convolver;
    for (size_t i = 0; i < responses.size(); ++i) {
        const auto& [pulse, turn, scales] = responses[i];
        if (!std::all_of(pulse, pulse + block_.pulse_length,
                         [](Tap tap) { return is_finite(Sample(tap)); })) {
            throw std::invalid_argument("pulse must be finite in single precision");
        }
        if (!is_finite(turn) || !std::all_of(scales.begin(), scales.end(), is_finite)) {
            throw std::invalid_argument("turn and noise_scales must be finite");
        }
        if (i == convolvers_.size()) convolvers_.push_back(make(variant_.isa, shape_of(block_)));
        convolvers_[i]->set_taps(pulse);
    }
    if (!tile_) tile_ = std::make_unique<Tile>(*convolvers_.front());
}

// Around the block lies silence, or a folded block's other half.
void ErrorCounter::draw_symbols(uint64_t key, int64_t first, int64_t count, Sample* out) const {
    const int64_t length = int64_t(block_.symbols), end = first + count;
    // The part of the request that overlaps the block moved by `shift`.
    const auto draw = [&](int64_t shift) {
        const int64_t from = std::clamp(shift, first, end);
        const int64_t to = std::clamp(shift + length, first, end);
        if (from < to) {
            random_symbols(variant_.isa, {key, uint64_t(from - shift)}, points_.data(),
                           points_.size(), out + (from - first), size_t(to - from));
        }
        return std::pair(out + (from - first), out + (to - first));
    };
    const auto [inside, beyond] = draw(0);
    std::fill(out, inside, Sample());
    std::fill(beyond, out + count, Sample());
    if (!block_.folded) return;
    for (auto [x, stop] = draw(-length); x < stop; ++x) *x = {0, x->real()};
    for (auto [x, stop] = draw(length); x < stop; ++x) *x = {x->imag(), 0};
}

void ErrorCounter::count_tile(const Response& response, const Sample* sent, const uint64_t* words,
                              size_t count, uint64_t* errors) {
    const Isa isa = variant_.isa;
    const float power = noise_power_of(block_);
    float loudest = 0;
    for (float factor : response.noise_scales) loudest = std::max(loudest, factor * factor);
    const SymbolRows<Sample, uint64_t> kept{tile_->kept_received.data(), tile_->kept_sent.data(),
                                            tile_->kept_words.data()};
    const size_t doubtful = keep_doubtful(isa, *zone_, power * loudest * std::norm(response.turn),
                                          {tile_->received.data(), sent, words}, count, kept);
    if (!doubtful) return;

    Sample* const noise = tile_->kept_noise.data();
    noise_of_words(isa, kept.words, power, noise, round_up(doubtful, screen_padding));
    if (response.turn != Sample(1)) scale(isa, noise, response.turn, noise, doubtful);
    for (float factor : response.noise_scales) {
        *errors++ += slicer_.count_errors({kept.received, noise, factor}, kept.sent, doubtful);
    }
}

}  // namespace gr::timerev
