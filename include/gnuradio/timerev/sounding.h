// The loops of channel estimation. radio/sounding.py and radio/periods.py do the rest.
#pragma once

#include <gnuradio/timerev/types.h>
#include <gnuradio/timerev/variant.h>

namespace gr::timerev {

// Takes phase wander and clock drift from the spectra of `periods` periods, one a row, in the
// order of an FFT. Writes their mean, and its derivative by a period's worth of that correction.
void align_periods(Tap* spectra, size_t periods, size_t bins, Tap* mean, Tap* turning);

struct TapWindow {
    size_t start;
    double outside;  // the share of the energy
};

// The `length` taps that matter, among `count` for each antenna with `tap_noise` in each.
TapWindow choose_window(const Tap* taps, size_t antennas, size_t count, size_t length,
                        double tap_noise);

// out[lag] is the sum over n of y[lag + n] * conj(word[n]).
void correlate_word(Isa isa, const Sample* y, const Sample* word, size_t length, Sample* out,
                    size_t lags);

}  // namespace gr::timerev
