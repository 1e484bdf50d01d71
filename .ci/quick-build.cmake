# For builds that are made only to be tested. Pass it as CMAKE_PROJECT_INCLUDE.
function(quicken_build)
  # Reading these is more than half the time that most files take.
  set(headers <algorithm> <array> <complex> <functional> <numbers> <span> <sstream> <vector>)
  target_precompile_headers(quditsme PRIVATE ${headers})

  # Kernels that this processor cannot run need only link.
  file(STRINGS /proc/cpuinfo has_avx512 REGEX avx512dq LIMIT_COUNT 1)
  if(TARGET kernels_avx512 AND QUDITSME_SANITIZE AND NOT has_avx512)
    target_compile_options(kernels_avx512 PRIVATE -O0 -g0 -fno-sanitize=all)
  endif()
endfunction()
cmake_language(DEFER CALL quicken_build)
