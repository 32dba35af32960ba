// Smoothing a phase or a gain that wanders at an unknown rate.
#pragma once

#include <gnuradio/timerev/variant.h>

#include <vector>

namespace gr::timerev {

struct Observation {
    double time;
    double value;
    double weight;  // the inverse of its variance, up to a factor that all share
};

// What is known beforehand, in the units of 1 / weight.
struct Prior {
    double slope_variance;
    double fastest_walk;  // variance per unit of time
};

enum class Values { linear, angles };

// Fits a line plus a random walk with a Kalman smoother, and returns the fit at each observation.
// The walk's rate is the likeliest one, so a steady oscillator gets a straight line and a poor one
// is followed closely. Times must not fall. Angles come back unwrapped.
std::vector<double> smooth(Isa isa, const std::vector<Observation>& observations, Prior prior,
                           Values values);

}  // namespace gr::timerev
