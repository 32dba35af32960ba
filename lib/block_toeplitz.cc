#include <gnuradio/timerev/block_toeplitz.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "split_rows.h"

namespace gr::timerev {
namespace {

// One block, laid out as the row kernels want it.
class Block {
public:
    Block(Isa isa, size_t size)
        : isa_(isa), size_(size), width_(SplitRows::padded(size)), values_(size * width_) {}

    Tap* operator[](size_t row) { return &values_[row * width_]; }
    const Tap* operator[](size_t row) const { return &values_[row * width_]; }

    template <class Entry>
    void fill(Entry entry) {
        for (size_t r = 0; r < size_; ++r) {
            for (size_t c = 0; c < size_; ++c) (*this)[r][c] = entry(r, c);
        }
    }

    void subtract_product(const Block& a, const Block& b) {
        for (size_t r = 0; r < size_; ++r) subtract(r, a[r], b, 0, size_);
    }

    // Becomes a's L D L^H: L below the diagonal and D L^H from it on. False unless positive.
    bool factor(const Block& a) {
        Block& self = *this;
        std::vector<Tap> lower(size_);
        for (size_t r = 0; r < size_; ++r) {
            for (size_t s = 0; s < r; ++s) lower[s] = std::conj(self[s][r]) / self[s][s].real();
            std::copy_n(a[r], size_, self[r]);
            subtract(r, lower.data(), self, 0, r);
            std::copy_n(lower.data(), r, self[r]);
            if (!(self[r][r].real() > 0)) return false;
        }
        return true;
    }

    // Multiplies from the left by the inverse of a factored block.
    void divide(const Block& factors) {
        for (size_t r = 1; r < size_; ++r) subtract(r, factors[r], *this, 0, r);
        for (size_t r = size_; r-- > 0;) {
            subtract(r, factors[r], *this, r + 1, size_);
            const double scale = 1 / factors[r][r].real();
            for (size_t c = 0; c < size_; ++c) (*this)[r][c] = unless_tiny((*this)[r][c] * scale);
        }
    }

private:
    // Steps that die away would end among the subnormal numbers, which are very slow.
    static Tap unless_tiny(Tap step) {
        return std::abs(step.real()) + std::abs(step.imag()) < 1e-100 ? Tap() : step;
    }

    // From one row, rows `first` up to `end` of `source`, each times its weight.
    void subtract(size_t row, const Tap* weights, const Block& source, size_t first, size_t end) {
        if (first == end) return;
        subtract_rows(isa_, weights + first, source[first], end - first, width_, (*this)[row]);
    }

    Isa isa_;
    size_t size_, width_;
    std::vector<Tap> values_;
};

// A prediction error, and its factors.
struct Error {
    Error(Isa isa, size_t size) : value(isa, size), factors(isa, size) {}

    bool refactor() { return factors.factor(value); }

    Block value, factors;
};

// With n blocks taken, T forward = [ahead; 0], T backward = [0; behind] and T solution = right.
// These three are stored transposed, so that their long side is the vectors'.
class Recursion {
public:
    Recursion(Isa isa, const BlockToeplitz& matrix)
        : isa_(isa), size_(matrix.size), band_(matrix.band), blocks_(matrix.blocks) {
        for (size_t r = 0; r < size_; ++r) {
            forward_.from(0).set(r, r, 1);
            backward(0).set(r, r, 1);
            for (size_t lag = 1; lag < band_; ++lag) {
                const Tap* row = matrix.column + (lag * size_ + r) * size_;
                for (size_t c = 0; c < size_; ++c) last_row(lag).set(r, c, -row[c]);
            }
        }
        ahead_.value.fill([&](size_t r, size_t c) { return matrix.column[r * size_ + c]; });
        behind_ = ahead_;
    }

    bool solve(const Tap* right) {
        for (size_t n = 0; n < blocks_; ++n) {
            if (n) extend_predictors(n);
            if (!ahead_.refactor() || !behind_.refactor()) return false;
            extend_solution(n, right + n * size_ * size_);
        }
        return true;
    }

    void write(Tap* x) {
        const RowView rows = solution_.from(0);
        for (size_t at = 0; at < blocks_ * size_; ++at) {
            for (size_t c = 0; c < size_; ++c) *x++ = rows.get(c, at);
        }
    }

    // By the Gohberg-Semencul formula, the inverse's trace is at most `blocks` times that of
    // forward ahead^-1 forward^H.
    double inverse_bound() {
        step_.fill([](size_t r, size_t c) { return Tap(r == c); });
        step_.divide(ahead_.factors);
        SplitRows product = long_rows();
        const RowView a = forward_.from(0), b = product.from(0);
        mix_rows(isa_, b, a, step_[0], blocks_ * size_, b);
        double trace = 0;
        for (size_t i = 0; i < 2 * size_ * a.plane; ++i) trace += a.data[i] * b.data[i];
        return double(blocks_) * std::abs(trace);
    }

private:
    SplitRows long_rows() const { return {size_, blocks_ * size_}; }
    // Both grow at the front. The row is negated, and ends before the diagonal.
    RowView backward(size_t n) { return backward_.from((blocks_ - 1 - n) * size_); }
    RowView last_row(size_t lag) { return last_row_.from((band_ - 1 - lag) * size_); }

    // Minus block row n of the matrix times a column of n blocks.
    void leak(size_t n, SplitRows& column, Block& out) {
        const size_t reach = std::min(n, band_ - 1);
        row_products(isa_, last_row(reach), column.from((n - reach) * size_), reach * size_,
                     out[0]);
    }

    void extend_predictors(size_t n) {
        const size_t count = (n + 1) * size_;
        leak(n, forward_, leak_);
        adjoint_.fill([&](size_t r, size_t c) { return std::conj(leak_[c][r]); });
        reflect(leak_, adjoint_, behind_, ahead_);
        mix_rows(isa_, forward_.from(0), backward(n), step_[0], count, next_.from(0));
        reflect(adjoint_, leak_, ahead_, behind_);
        mix_rows(isa_, backward(n), forward_.from(0), step_[0], count - size_, backward(n));
        std::swap(forward_, next_);
    }

    // The multiple of the other predictor that cancels a leak, and the error that then remains.
    void reflect(const Block& leak, const Block& adjoint, const Error& other, Error& own) {
        step_ = leak;
        step_.divide(other.factors);
        own.value.subtract_product(adjoint, step_);
    }

    void extend_solution(size_t n, const Tap* right) {
        leak(n, solution_, step_);
        step_.fill([&](size_t r, size_t c) { return step_[r][c] + right[r * size_ + c]; });
        step_.divide(behind_.factors);
        const RowView x = solution_.from(0);
        mix_rows(isa_, x, backward(n), step_[0], (n + 1) * size_, x);
    }

    Isa isa_;
    size_t size_, band_, blocks_;
    SplitRows last_row_{size_, band_ * size_};
    SplitRows forward_ = long_rows(), next_ = long_rows(), backward_ = long_rows();
    SplitRows solution_ = long_rows();
    Error ahead_{isa_, size_}, behind_{isa_, size_};
    Block leak_{isa_, size_}, adjoint_{isa_, size_}, step_{isa_, size_};
};

}  // namespace

double block_levinson(Isa isa, const BlockToeplitz& matrix, const Tap* right, Tap* x) {
    Recursion recursion(isa, matrix);
    if (!recursion.solve(right)) return std::numeric_limits<double>::infinity();
    recursion.write(x);
    return recursion.inverse_bound();
}

}  // namespace gr::timerev
