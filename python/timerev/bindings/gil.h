#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <cstddef>
#include <thread>

namespace gr::timerev {

// Releases the GIL for a loop over `samples`. Handing it to a sleeping thread and back costs tens
// of microseconds, more in a virtual machine, so a shorter loop keeps it.
class ReleasedGil {
public:
    static constexpr size_t samples_worth_releasing = 32768;

    explicit ReleasedGil(size_t samples = samples_worth_releasing)
        : state_(samples >= samples_worth_releasing ? PyEval_SaveThread() : nullptr) {}
    ReleasedGil(const ReleasedGil&) = delete;
    ReleasedGil& operator=(const ReleasedGil&) = delete;

    ~ReleasedGil() {
        if (!state_) return;
#if PY_VERSION_HEX < 0x030C0000
        // Blocks hold the GIL briefly, so waiting awake beats sleeping on it. Later Pythons do
        // not show who holds it.
        using Clock = std::chrono::steady_clock;
        const auto deadline = Clock::now() + std::chrono::microseconds(200);
        while (_PyThreadState_UncheckedGet() && Clock::now() < deadline) std::this_thread::yield();
#endif
        PyEval_RestoreThread(state_);
    }

private:
    PyThreadState* state_;
};

}  // namespace gr::timerev
