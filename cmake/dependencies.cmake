# Nothing is downloaded: a Python build finds Eigen among its build requirements, and a C++ build
# uses the system's.
if(QUDITSME_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "import importlib.metadata as m, pybind11; print(m.distribution('cmeel-eigen').locate_file('cmeel.prefix'), pybind11.get_cmake_dir(), sep=';')"
    OUTPUT_VARIABLE python_prefixes
    OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  list(PREPEND CMAKE_PREFIX_PATH ${python_prefixes})
  find_package(pybind11 CONFIG REQUIRED)
endif()

find_package(Eigen3 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)
if(QUDITSME_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
endif()
