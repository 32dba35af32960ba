cmake_minimum_required(VERSION 3.18)
project(gr-timerev LANGUAGES CXX)

option(TIMEREV_WERROR "Treat compiler warnings as errors" $ENV{TIMEREV_WERROR})
option(TIMEREV_IN_PLACE "Build the extension into the source package, for development" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${TIMEREV_WERROR}>:-Werror>)

include(GNUInstallDirs)
include(cmake/PythonTarget.cmake)
include(cmake/Highway.cmake)

add_subdirectory(lib)
add_subdirectory(python/timerev/bindings)
if(TIMEREV_IN_PLACE)
    set_target_properties(_kernels PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/timerev)
endif()

include(cmake/Install.cmake)
