# Shortens a build from scratch. pip and the checks pass it as CMAKE_PROJECT_INCLUDE.
function(quicken_build)
  # Reading headers is most of the time that a file takes, so files are compiled several at once.
  set_target_properties(quditsme PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 20)
  set_source_files_properties(cpp/src/model/linear_algebra.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  if(TARGET _core)
    set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  endif()

  # With the sanitizers, forced inlining and Eigen's own templates would take most of the time.
  if(QUDITSME_SANITIZE)
    set_property(SOURCE cpp/src/kernels/effective.cpp cpp/src/kernels/stream.cpp APPEND
                 PROPERTY COMPILE_DEFINITIONS QUDITSME_INLINE=inline)
    set_property(SOURCE cpp/src/model/linear_algebra.cpp APPEND
                 PROPERTY COMPILE_OPTIONS -g0 -fno-sanitize=all)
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
