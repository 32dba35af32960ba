# Finds the Python to build for, pybind11, and GR_PYTHON_DIR: the folder that gets gnuradio/timerev.

function(find_gnuradio_python)
    file(TO_CMAKE_PATH "$ENV{PATH}" path)
    foreach(folder "${CMAKE_INSTALL_PREFIX}/bin" ${path} /usr/bin)
        execute_process(COMMAND "${folder}/python3" -B -c "from gnuradio import gr"
            RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python_EXECUTABLE "${folder}/python3" CACHE FILEPATH "The Python to build for")
            return()
        endif()
    endforeach()
    message(FATAL_ERROR
        "No python3 here can import GNU Radio. Install GNU Radio 3.10 (apt install gnuradio), "
        "or name the Python to build for: -DPython_EXECUTABLE=/path/to/python3")
endfunction()

function(ask_python answer)
    execute_process(COMMAND "${Python_EXECUTABLE}" -B ${ARGN}
        OUTPUT_VARIABLE output OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    set(${answer} "${output}" PARENT_SCOPE)
endfunction()

if(NOT Python_EXECUTABLE)
    if(PYTHON_EXECUTABLE) # as GNU Radio's own modules spell it
        set(Python_EXECUTABLE "${PYTHON_EXECUTABLE}" CACHE FILEPATH "The Python to build for")
    else()
        find_gnuradio_python()
    endif()
endif()
find_package(Python 3.10 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
    message(FATAL_ERROR
        "${Python_EXECUTABLE} is older than 3.10, or lacks its headers: apt install python3-dev")
endif()

ask_python(pybind11_hint -m pybind11 --cmakedir)
find_package(pybind11 2.10 CONFIG QUIET HINTS "${pybind11_hint}")
if(NOT pybind11_FOUND)
    message(FATAL_ERROR
        "pybind11 2.10 or later is missing: apt install pybind11-dev, or pip install pybind11")
endif()
ask_python(numpy_version -c "print(__import__('numpy').__version__)")
if(numpy_version VERSION_GREATER_EQUAL 2 AND pybind11_VERSION VERSION_LESS 2.12)
    message(FATAL_ERROR
        "pybind11 ${pybind11_VERSION} misreads the arrays of NumPy ${numpy_version}. "
        "Run ${Python_EXECUTABLE} -m pip install 'pybind11>=2.12', and use a new build folder.")
endif()

if(SKBUILD)
    set(GR_PYTHON_DIR .)
elseif(NOT GR_PYTHON_DIR)
    ask_python(GR_PYTHON_DIR ${CMAKE_CURRENT_LIST_DIR}/ask_python.py folder ${CMAKE_INSTALL_PREFIX})
endif()
