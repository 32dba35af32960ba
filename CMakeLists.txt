cmake_minimum_required(VERSION 3.18)
project(gr-timerev LANGUAGES CXX)

option(TIMEREV_WERROR "Treat compiler warnings as errors" OFF)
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

add_subdirectory(lib)
add_subdirectory(python/timerev/bindings)
if(TIMEREV_IN_PLACE)
    set_target_properties(_kernels PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/timerev)
endif()

set(package_dir ${GR_PYTHON_DIR}/gnuradio/timerev)
install(TARGETS _kernels LIBRARY DESTINATION ${package_dir})
install(DIRECTORY python/timerev/ DESTINATION ${package_dir}
    FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi"
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${package_dir}/grc)
install(DIRECTORY examples/ DESTINATION ${package_dir}/examples FILES_MATCHING PATTERN "*.grc")
if(NOT SKBUILD)
    install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
endif()
