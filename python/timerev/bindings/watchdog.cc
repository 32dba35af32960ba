// Threads that end the process without the GIL, which a long call into LAPACK may hold for a
// minute.

#include <pybind11/pybind11.h>

#include <poll.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <string>
#include <thread>

namespace gr::timerev::bindings {
namespace {

namespace py = pybind11;
using namespace py::literals;

std::atomic<bool> spared{false};

void exit_after_interrupt(int wakeup, double seconds, std::string message) {
    std::thread([=] {
        for (unsigned char number = 0; number != SIGINT;) {
            const ssize_t count = read(wakeup, &number, 1);
            if (count == 0 || (count < 0 && errno != EINTR)) return;
        }
        std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
        if (spared) return;
        pollfd log{STDERR_FILENO, POLLOUT, 0};
        if (poll(&log, 1, 0) > 0) {
            [[maybe_unused]] const ssize_t written = write(log.fd, message.data(), message.size());
        }
        _exit(128 + SIGINT);
    }).detach();
}

void exit_on_hangup(int pipe) {
    std::thread([=] {
        // Nothing is ever written, but macOS reports no hang-up unless some event is asked for.
        pollfd watched{pipe, POLLIN, 0};
        while (poll(&watched, 1, -1) < 0 && errno == EINTR) continue;
        if (watched.revents & POLLHUP) _exit(1);
    }).detach();
}

}  // namespace

void bind_watchdog(py::module_& module) {
    module.def("exit_after_interrupt", &exit_after_interrupt, "wakeup"_a, "seconds"_a, "message"_a,
               "Exit with 130, `seconds` after the pipe of signal.set_wakeup_fd tells of SIGINT.");
    module.def("spare_process", [] { spared = true; }, "Call off exit_after_interrupt.");
    module.def("exit_on_hangup", &exit_on_hangup, "pipe"_a, "Exit once the pipe has no writer.");
}

}  // namespace gr::timerev::bindings
