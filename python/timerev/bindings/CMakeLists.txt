pybind11_add_module(_kernels NO_EXTRAS
    arguments.cc
    bursts.cc
    design.cc
    error_counter.cc
    filters.cc
    front_end.cc
    module.cc
    random.cc
    receiver.cc
    sounding.cc
    streaming.cc
    symbols.cc
    tail.cc
    watchdog.cc)
target_link_libraries(_kernels PRIVATE timerev_kernels)
# The bindings are glue, and they take most of the time to build.
target_compile_options(_kernels PRIVATE $<$<CONFIG:Release>:-O1>)
