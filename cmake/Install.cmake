# What is installed. A wheel holds only the package; pip adds the command and does the uninstalling.

set(package_dir ${GR_PYTHON_DIR}/gnuradio/timerev)
set(blocks_dir ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)

if(NOT SKBUILD)
    # First, while it can still tell which folders are new.
    configure_file(cmake/note_new_folders.cmake.in note_new_folders.cmake @ONLY)
    install(SCRIPT ${PROJECT_BINARY_DIR}/note_new_folders.cmake)
endif()

# A shared Highway outside the loader's path, as in a conda prefix, must still be found.
set_target_properties(_kernels PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS _kernels LIBRARY DESTINATION ${package_dir})
install(DIRECTORY python/timerev/ DESTINATION ${package_dir}
    FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi"
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${package_dir}/grc FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION ${package_dir}/examples
    FILES_MATCHING PATTERN "*.grc" PATTERN "*.ipynb"
    PATTERN __pycache__ EXCLUDE PATTERN .ipynb_checkpoints EXCLUDE)
if(SKBUILD OR TIMEREV_IN_PLACE)
    return()
endif()

install(DIRECTORY grc/ DESTINATION ${blocks_dir} FILES_MATCHING PATTERN "*.yml")

# The command finds its package by a relative path, so a staged or moved prefix works.
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
get_filename_component(bin_dir "${CMAKE_INSTALL_BINDIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH python_dir_from_bin "${bin_dir}" "${python_dir}")
configure_file(cmake/timerev.in timerev @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/timerev TYPE BIN)

add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake VERBATIM)

message(STATUS "The package goes to ${python_dir}/gnuradio/timerev")
ask_python(missing ${CMAKE_CURRENT_LIST_DIR}/ask_python.py missing)
if(missing AND EXISTS "${python_prefix}/conda-meta")
    list(TRANSFORM missing REPLACE "^matplotlib" "matplotlib-base")
    list(JOIN missing "' '" for_conda)
    set(advice "  conda install -c conda-forge '${for_conda}'")
elseif(missing)
    list(JOIN missing "' '" for_pip)
    set(advice "  ${Python_EXECUTABLE} -m pip install '${for_pip}'")
    list(FILTER missing EXCLUDE REGEX "^loky>")
    list(TRANSFORM missing REPLACE "(.+)>=.*" "python3-\\1")
    list(JOIN missing " " for_apt)
    if(missing)
        string(APPEND advice "\nor, except for loky, which Debian lacks:\n  apt install ${for_apt}")
    endif()
endif()
if(advice)
    message(WARNING
        "${Python_EXECUTABLE} lacks packages that timerev needs. Install them with:\n${advice}")
endif()
install(CODE [[message(STATUS "For GNU Radio Companion, now run without sudo: timerev setup-grc")]])
