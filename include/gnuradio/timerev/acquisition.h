// Finding periodic preambles in a stream, whatever the pulse, level and carrier offset.
#pragma once

#include <gnuradio/timerev/repetition.h>
#include <gnuradio/timerev/scratch.h>

#include <deque>
#include <functional>
#include <optional>

namespace gr::timerev {

// A stretch that repeats like a preamble. radio/acquire.py explains the fields.
struct Candidate {
    const Sample* samples;  // last for the call that is given them
    int64_t count, first, start;
    double carrier, strength;
    bool complete;
    std::vector<double> tones;
};

// Delay and correlate. How the stream is cut into calls changes nothing.
class Acquisition {
public:
    // A preamble of `length` samples repeats every `period`, which is even. A candidate carries
    // the samples from `before` its start to `after` it.
    struct Shape {
        int64_t period, length, before, after, samples_per_symbol;
    };

    // Gives the steady tones in the samples.
    using Look = std::function<std::vector<double>(const Sample*, size_t)>;

    class Taker {
    public:
        // Sees each candidate just before it is taken, and may ask for more samples after its
        // start.
        virtual int64_t extent(const Candidate&) { return 0; }
        virtual void take(const Candidate& candidate) = 0;

    protected:
        ~Taker() = default;
    };

    Acquisition(Isa isa, const Shape& shape, Look look);

    void push(const Sample* x, size_t count, Taker& taker);
    // Skips samples that never arrived, and ends the open candidates.
    void gap(int64_t missing, Taker& taker);
    // Spares the search all that starts before `index`, where a burst is known to be.
    void skip_to(int64_t index);
    // The stream index of the next sample.
    int64_t position() const { return position_; }

private:
    struct Peak {
        int64_t start;
        double carrier, strength;
        std::vector<double> tones;
        std::optional<int64_t> extent;
    };

    Sample* at(int64_t index) const { return buffer_.data() + (index - origin_); }
    void restart();
    Sample* append(int64_t count);
    bool find_peaks();
    void scan(int64_t stop, int64_t end);
    bool look(int64_t end);
    void search(int64_t windows);
    int64_t extent_of(Peak& peak, int64_t end, Taker& taker) const;
    void hand_over(int64_t end, Taker& taker);
    Candidate candidate(const Peak& peak, int64_t end) const;

    const Isa isa_;
    const Shape shape_;
    const Look look_;
    const RepetitionSearch search_;
    const int64_t hop_, span_, notch_;  // in samples; a span is a preamble

    Scratch<Sample> buffer_;
    int64_t origin_ = 0, position_ = 0, began_ = 0;
    int64_t next_ = 0;  // the first window that is not yet known to be a peak or none
    int64_t expected_by_ = 0, next_look_ = 0;
    size_t looks_ = 0;
    std::vector<double> tones_;
    std::vector<Sample> notch_basis_;
    std::deque<Peak> waiting_;
};

}  // namespace gr::timerev
