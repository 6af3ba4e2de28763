# Finds GNU Radio, and refuses a Python or a pybind11 that it cannot talk to.

find_package(Gnuradio 3.10 REQUIRED)

# GNU Radio's package names its own interpreter, which may not be the first on PATH.
if(NOT Python_EXECUTABLE)
    set(Python_EXECUTABLE ${PYTHON_EXECUTABLE})
endif()
set(theirs ${PYTHON_VERSION_MAJOR}.${PYTHON_VERSION_MINOR})
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
if(NOT theirs STREQUAL ${Python_VERSION_MAJOR}.${Python_VERSION_MINOR})
    message(FATAL_ERROR
        "GNU Radio was built for Python ${theirs}, but ${Python_EXECUTABLE} is ${Python_VERSION}. "
        "Use ${PYTHON_EXECUTABLE}, or a venv made by "
        "`${PYTHON_EXECUTABLE} -m venv --system-site-packages`.")
endif()

find_package(pybind11 REQUIRED CONFIG)
find_program(GNURADIO_CONFIG_INFO gnuradio-config-info REQUIRED)
execute_process(COMMAND ${GNURADIO_CONFIG_INFO} --pybind
                OUTPUT_VARIABLE GNURADIO_PYBIND OUTPUT_STRIP_TRAILING_WHITESPACE)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" theirs "${GNURADIO_PYBIND}")
string(REGEX MATCH "^[0-9]+\\.[0-9]+" ours "${pybind11_VERSION}")
if(NOT theirs STREQUAL ours)
    message(FATAL_ERROR
        "GNU Radio was built with pybind11 ${GNURADIO_PYBIND}, but ${pybind11_DIR} holds "
        "${pybind11_VERSION}; the blocks would not import. Point -Dpybind11_DIR at GNU Radio's.")
endif()
