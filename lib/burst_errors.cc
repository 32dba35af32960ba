#include <gnuradio/timerev/burst_errors.h>

#include <algorithm>
#include <stdexcept>

namespace gr::timerev {

BurstErrors::BurstErrors(Isa isa, const Sample* points, size_t order, const Settings& settings)
    : slicer_(isa, points, order), settings_(settings) {
    if (!settings.bits_per_symbol || !settings.report_every) {
        throw std::invalid_argument("bits_per_symbol and report_every must be at least 1");
    }
}

BurstErrors::Progress BurstErrors::run(const Sample* received, const Sample* sent, size_t count,
                                       const std::vector<Burst>& bursts, float* rates,
                                       size_t room) {
    Progress done;
    auto next = bursts.begin();
    for (size_t at = 0; at < count && done.reports < room && !enough_;) {
        for (; next != bursts.end() && next->origin <= read_; ++next) {
            if (open_.bits) done.closed.push_back(open_);
            open_ = {};
            burst_ends_ = next->origin + next->symbols;
        }
        const uint64_t to_report = settings_.report_every - read_ % settings_.report_every;
        uint64_t symbols = std::min<uint64_t>(count - at, to_report);
        if (next != bursts.end()) symbols = std::min(symbols, next->origin - read_);
        if (burst_ends_ > read_) symbols = std::min(symbols, *burst_ends_ - read_);

        const uint64_t errors = slicer_.count_errors({received + at}, sent + at, symbols);
        for (Count* sum : {&open_, &all_}) {
            sum->errors += errors;
            sum->bits += symbols * settings_.bits_per_symbol;
        }
        at += symbols;
        read_ += symbols;
        const bool reports = symbols == to_report;
        if (reports) rates[done.reports++] = float(double(all_.errors) / double(all_.bits));
        const bool may_stop = burst_ends_ ? read_ == *burst_ends_ : reports;
        enough_ = may_stop && settings_.max_errors && all_.errors >= settings_.max_errors;
    }
    return done;
}

}  // namespace gr::timerev
