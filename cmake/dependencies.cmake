# Nothing is downloaded: a Python build finds Eigen among its build requirements, and a C++ build
# uses the system's.
if(QUDITSME_PYTHON)
  if(CMAKE_CROSSCOMPILING)
    # Python_EXECUTABLE is then this machine's, and only finds the build requirements.
    set(PYBIND11_USE_CROSSCOMPILING ON)
    find_package(Python 3.11 REQUIRED COMPONENTS Development.Module)
  else()
    find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
  endif()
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
if(MINGW AND OpenMP_CXX_FOUND)
  # CMake would name OpenMP's DLL, which users do not have. The compiler picks the static library.
  set_target_properties(OpenMP::OpenMP_CXX PROPERTIES INTERFACE_LINK_LIBRARIES "${OpenMP_CXX_FLAGS}")
endif()
