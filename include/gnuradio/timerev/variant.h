// Which kernels this CPU runs, and how the user forces one.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace gr::timerev {

enum class Isa { portable, neon, avx2, avx512 };
enum class Form { direct, fft };

struct Variant {
    Form form;
    Isa isa;

    std::string name() const;
};

struct VariantRequest {
    std::optional<Form> form;  // empty: the filter's shape decides
    Isa isa;
};

// Best instruction set first.
std::vector<std::string> kernel_variants();

// Parses "fft-avx2", "fft" or "avx2"; TIMEREV_KERNEL supplies whatever `name` leaves open.
// Throws std::invalid_argument for a name that this CPU cannot run.
VariantRequest request_variant(const std::optional<std::string>& name = std::nullopt);

}  // namespace gr::timerev
