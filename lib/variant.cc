#include <gnuradio/timerev/variant.h>

#include "simd/targets.h"

#include <hwy/targets.h>

#include <cstdlib>
#include <stdexcept>

namespace gr::timerev {
namespace {

constexpr const char* environment_variable = "TIMEREV_KERNEL";
constexpr Form forms[] = {Form::direct, Form::fft};

const char* name_of(Form form) { return form == Form::direct ? "direct" : "fft"; }

const char* name_of(Isa isa) {
    return PerIsa<const char*>{"portable", "neon", "avx2", "avx512"}[isa];
}

const std::vector<Isa>& supported_isas() {
    static const std::vector<Isa> isas = [] {
        const int64_t targets = (hwy::SupportedTargets() | HWY_STATIC_TARGET) & HWY_TARGETS;
        std::vector<Isa> found;
        if (targets & HWY_AVX3) found.push_back(Isa::avx512);
        if (targets & HWY_AVX2) found.push_back(Isa::avx2);
        if (targets & HWY_NEON) found.push_back(Isa::neon);
        found.push_back(Isa::portable);
        return found;
    }();
    return isas;
}

std::string choices() {
    std::string text;
    for (const std::string& name : kernel_variants()) text += name + ", ";
    for (Form form : forms) text += std::string(name_of(form)) + ", ";
    for (Isa isa : supported_isas()) text += std::string(name_of(isa)) + ", ";
    return text.substr(0, text.size() - 2);
}

VariantRequest refine(VariantRequest request, const std::string& name, const char* source) {
    for (Isa isa : supported_isas()) {
        if (name == name_of(isa)) return {request.form, isa};
        for (Form form : forms) {
            if (name == name_of(form)) return {form, request.isa};
            if (name == Variant{form, isa}.name()) return {form, isa};
        }
    }
    throw std::invalid_argument(std::string(source) + " must be one of " + choices() +
                                " on this CPU; got '" + name + "'");
}

}  // namespace

std::string Variant::name() const { return std::string(name_of(form)) + "-" + name_of(isa); }

std::vector<std::string> kernel_variants() {
    std::vector<std::string> names;
    for (Isa isa : supported_isas()) {
        for (Form form : forms) names.push_back(Variant{form, isa}.name());
    }
    return names;
}

VariantRequest request_variant(const std::optional<std::string>& name) {
    VariantRequest request{std::nullopt, supported_isas().front()};
    const char* forced = std::getenv(environment_variable);
    if (forced && *forced) request = refine(request, forced, environment_variable);
    return name ? refine(request, *name, "variant") : request;
}

}  // namespace gr::timerev
