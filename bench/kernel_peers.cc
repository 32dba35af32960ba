// The kernel benchmark's peers, with their loops in C++. Loaded through ctypes.
#include <gnuradio/filter/fft_filter.h>
#include <gnuradio/filter/fir_filter.h>
#include <volk/volk.h>
#include <volk/volk_alloc.hh>

#include <complex>
#include <functional>
#include <memory>
#include <string>
#include <vector>

// liquid.h uses std::complex only if it is already declared.
#include <liquid/liquid.h>

namespace {

using Taps = std::vector<gr_complex>;

// One antenna's filter; `run` takes a multiple of `step` samples.
struct Antenna {
    size_t step;
    std::function<void(gr_complex* x, gr_complex* y, size_t count)> run;
};

// Reads length - 1 samples of history before x.
Antenna stock_fir(const Taps& taps) {
    const auto filter = std::make_shared<gr::filter::kernel::fir_filter_ccc>(taps);
    return {1, [filter](gr_complex* x, gr_complex* y, size_t count) {
                filter->filterN(y, x - (filter->ntaps() - 1), count);
            }};
}

Antenna stock_fft(const Taps& taps) {
    const auto filter = std::make_shared<gr::filter::kernel::fft_filter_ccc>(1, taps);
    return {size_t(filter->set_taps(taps)),
            [filter](gr_complex* x, gr_complex* y, size_t count) { filter->filter(count, x, y); }};
}

Antenna liquid_fft(Taps taps) {
    const size_t step = taps.size();
    const std::shared_ptr<fftfilt_cccf_s> filter(fftfilt_cccf_create(taps.data(), step, step),
                                                 fftfilt_cccf_destroy);
    return {step, [filter, step](gr_complex* x, gr_complex* y, size_t count) {
                for (size_t at = 0; at < count; at += step)
                    fftfilt_cccf_execute(filter.get(), x + at, y + at);
            }};
}

struct Peer {
    std::vector<Antenna> antennas;
    volk::vector<gr_complex> scratch;
};

constexpr size_t peak_chains = 12;

using Floats4 = float __attribute__((vector_size(16)));
using Floats8 = float __attribute__((vector_size(32)));
using Floats16 = float __attribute__((vector_size(64)));

template <class Vector>
[[gnu::always_inline]] inline size_t multiply_adds(size_t rounds) {
    volatile float opaque = 0.5f;
    const Vector half = Vector{} + float(opaque);
    Vector sums[peak_chains];
    for (Vector& sum : sums) sum = Vector{} + float(opaque);
    for (size_t round = 0; round < rounds; ++round) {
#pragma GCC unroll 16
        for (Vector& sum : sums) sum = sum * half + half;
    }
    for (const Vector& sum : sums) opaque = sum[0] + sum[sizeof(Vector) / sizeof(float) - 1];
    return rounds * peak_chains * sizeof(Vector) / sizeof(float);
}

}  // namespace

extern "C" {

Peer* peer_create(const char* name, const gr_complex* taps, size_t antennas, size_t length) {
    auto* peer = new Peer;
    const std::string kind = name;
    for (size_t m = 0; m < antennas; ++m) {
        const Taps row(taps + m * length, taps + (m + 1) * length);
        peer->antennas.push_back(kind == "fir"   ? stock_fir(row)
                                 : kind == "fft" ? stock_fft(row)
                                                 : liquid_fft(row));
    }
    return peer;
}

void peer_destroy(Peer* peer) { delete peer; }

size_t peer_step(const Peer* peer) { return peer->antennas[0].step; }

void peer_bank(Peer* peer, gr_complex* x, gr_complex* y, size_t row_stride, size_t count) {
    for (size_t m = 0; m < peer->antennas.size(); ++m)
        peer->antennas[m].run(x, y + m * row_stride, count);
}

void peer_sum(Peer* peer, gr_complex* x, gr_complex* y, size_t row_stride, size_t count) {
    peer->scratch.resize(count);
    peer->antennas[0].run(x, y, count);
    for (size_t m = 1; m < peer->antennas.size(); ++m) {
        peer->antennas[m].run(x + m * row_stride, peer->scratch.data(), count);
        volk_32fc_x2_add_32fc(y, y, peer->scratch.data(), count);
    }
}

// The filters are in the order of their users, then of their antennas.
void peer_matrix(Peer* peer, gr_complex* x, gr_complex* y, size_t row_stride, size_t count,
                 size_t users) {
    const size_t antennas = peer->antennas.size() / users;
    peer->scratch.resize(count);
    for (size_t m = 0; m < antennas; ++m) {
        gr_complex* sum = y + m * row_stride;
        peer->antennas[m].run(x, sum, count);
        for (size_t k = 1; k < users; ++k) {
            peer->antennas[k * antennas + m].run(x + k * row_stride, peer->scratch.data(), count);
            volk_32fc_x2_add_32fc(sum, sum, peer->scratch.data(), count);
        }
    }
}

// Each runs independent multiply-adds on registers, and returns how many.
#ifdef __x86_64__
[[gnu::target("avx512f")]] size_t peak_avx512(size_t rounds) {
    return multiply_adds<Floats16>(rounds);
}
[[gnu::target("avx2,fma")]] size_t peak_avx2(size_t rounds) {
    return multiply_adds<Floats8>(rounds);
}
#else
size_t peak_neon(size_t rounds) { return multiply_adds<Floats4>(rounds); }
#endif
size_t peak_portable(size_t rounds) { return multiply_adds<Floats4>(rounds); }
}
