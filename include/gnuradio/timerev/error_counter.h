// Monte Carlo on end-to-end pulses: symbols, filter, noise and decisions, one tile at a time.
#pragma once

#include <gnuradio/timerev/slicer.h>

#include <atomic>
#include <functional>
#include <memory>
#include <vector>

namespace gr::timerev {

class Convolver;
struct SafeZone;

// Counts exactly the errors that random_symbols, Filter, gaussian, scale and Slicer would give.
class ErrorCounter {
public:
    struct Block {
        uint64_t symbols;
        size_t pulse_length;
        size_t delay;  // of the decision, within the pulse
        // The imaginary parts continue the real ones, as one real block of twice the length.
        bool folded;
    };

    // Symbol n is decided on (symbols * pulse)[n + delay] + scale * turn * noise[n + delay].
    struct Response {
        const Tap* pulse;
        Sample turn;
        std::vector<float> noise_scales;
    };

    ErrorCounter(const VariantRequest& request, const Sample* points, size_t order,
                 const Block& block);
    ~ErrorCounter();

    // The bit errors for each noise scale of each response, in order. All share the symbols and
    // the noise, which has unit power, or half of it in a folded block. `interrupt` is called now
    // and then, and may throw.
    std::vector<uint64_t> count(uint64_t symbol_key, uint64_t noise_key,
                                const std::vector<Response>& responses,
                                const std::function<void()>& interrupt);

    const Block& block() const { return block_; }

private:
    struct Tile;

    void tune(const std::vector<Response>& responses);
    void draw_symbols(uint64_t key, int64_t first, int64_t count, Sample* out) const;
    void count_tile(const Response& response, const Sample* sent, const uint64_t* words,
                    size_t count, uint64_t* errors);

    const Block block_;
    const Slicer slicer_;
    const std::vector<Sample> points_;
    const Variant variant_;
    const std::unique_ptr<const SafeZone> zone_;

    std::atomic<bool> busy_ = false;
    std::vector<std::unique_ptr<Convolver>> convolvers_;
    std::unique_ptr<Tile> tile_;
};

}  // namespace gr::timerev
