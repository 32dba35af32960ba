# Finds Highway, and sets TIMEREV_HIGHWAY to what the kernels link.

find_package(hwy 1.0 CONFIG QUIET)
if(NOT hwy_FOUND)
    message(FATAL_ERROR
        "Highway 1.0 or later, the SIMD library, is missing. Install libhwy-dev (Debian, Ubuntu), "
        "highway-devel (Fedora), highway (Arch, Homebrew) or libhwy (conda-forge). "
        "For a copy of your own, add its prefix to CMAKE_PREFIX_PATH.")
endif()

# Linked statically, a wheel also runs on machines without Highway.
get_target_property(hwy_library hwy::hwy LOCATION)
get_filename_component(hwy_folder "${hwy_library}" DIRECTORY)
if(hwy_library MATCHES "\\.a$" OR NOT EXISTS "${hwy_folder}/libhwy.a")
    set(TIMEREV_HIGHWAY hwy::hwy)
    set(hwy_linked "${hwy_library}")
else()
    set(hwy_linked "${hwy_folder}/libhwy.a")
    get_target_property(hwy_headers hwy::hwy INTERFACE_INCLUDE_DIRECTORIES)
    add_library(hwy_static STATIC IMPORTED)
    set_target_properties(hwy_static PROPERTIES
        IMPORTED_LOCATION "${hwy_linked}" INTERFACE_INCLUDE_DIRECTORIES "${hwy_headers}")
    set(TIMEREV_HIGHWAY hwy_static)
endif()
message(STATUS "Highway ${hwy_VERSION}: ${hwy_linked}")
