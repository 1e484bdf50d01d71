# Shortens a build from scratch. pip and the checks pass it as CMAKE_PROJECT_INCLUDE.
function(quicken_build)
  # Reading these is more than half the time that most files take.
  set(headers <algorithm> <array> <complex> <functional> <numbers> <span> <sstream> <vector>)
  target_precompile_headers(quditsme PRIVATE ${headers})
  if(TARGET _core)
    target_precompile_headers(_core PRIVATE <pybind11/complex.h> <pybind11/numpy.h> <pybind11/stl.h>)
  endif()

  # Under the sanitizers, kernels that this processor cannot run need only link.
  if(QUDITSME_SANITIZE AND TARGET kernels_avx512 AND EXISTS /proc/cpuinfo)
    file(STRINGS /proc/cpuinfo has_avx512 REGEX avx512dq LIMIT_COUNT 1)
    if(NOT has_avx512)
      target_compile_options(kernels_avx512 PRIVATE -O0 -g0 -fno-sanitize=all)
    endif()
  endif()
endfunction()
cmake_language(DEFER CALL quicken_build)
