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
        "activate its conda environment, "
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

# A conda Python needs the libraries of its own environment, which Highway is one of.
ask_python(python_prefix -c "print(__import__('sys').base_prefix)")
if(EXISTS "${python_prefix}/conda-meta")
    list(APPEND CMAKE_PREFIX_PATH "${python_prefix}")
endif()

# Before 2.12, pybind11 misreads the arrays of NumPy 2.
ask_python(numpy_version -c "print(__import__('numpy').__version__)")
set(pybind11_oldest 2.10)
if(numpy_version VERSION_GREATER_EQUAL 2)
    set(pybind11_oldest 2.12)
endif()
ask_python(pybind11_hint -m pybind11 --cmakedir)
find_package(pybind11 ${pybind11_oldest} CONFIG QUIET HINTS "${pybind11_hint}")
if(NOT pybind11_FOUND)
    set(cure "${Python_EXECUTABLE} -m pip install 'pybind11>=${pybind11_oldest}'")
    if(EXISTS "${python_prefix}/conda-meta")
        set(cure "conda install -c conda-forge 'pybind11>=${pybind11_oldest}'")
    elseif(NOT numpy_version VERSION_GREATER_EQUAL 2)
        set(cure "apt install pybind11-dev, or ${cure}")
    endif()
    message(FATAL_ERROR "pybind11 ${pybind11_oldest} or later is missing: ${cure}")
endif()

if(SKBUILD)
    set(GR_PYTHON_DIR .)
elseif(NOT GR_PYTHON_DIR)
    ask_python(GR_PYTHON_DIR ${CMAKE_CURRENT_LIST_DIR}/ask_python.py folder ${CMAKE_INSTALL_PREFIX})
endif()
