# Shortens a build from scratch. pip and the checks pass it as CMAKE_PROJECT_INCLUDE.
function(quicken_build)
  # Reading headers is most of the time that a file takes, so files are compiled several at once.
  set_target_properties(quditsme PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 20)
  set_source_files_properties(cpp/src/system/linear_algebra.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  if(TARGET _core)
    set_target_properties(_core PROPERTIES UNITY_BUILD ON)
  endif()

  # Eigen's matrices are small here, and optimising its templates is slow.
  set_property(SOURCE cpp/src/system/linear_algebra.cpp APPEND PROPERTY COMPILE_OPTIONS -O1)
  if(NOT QUDITSME_SANITIZE)
    return()
  endif()

  # Instrumenting forced inlining, or Eigen's own templates, would take most of the time.
  set_property(SOURCE cpp/src/kernels/effective.cpp cpp/src/kernels/stream.cpp APPEND
               PROPERTY COMPILE_DEFINITIONS QUDITSME_INLINE=inline)
  set_property(SOURCE cpp/src/system/linear_algebra.cpp APPEND
               PROPERTY COMPILE_OPTIONS -O0 -g0 -fno-sanitize=all)
endfunction()
cmake_language(DEFER CALL quicken_build)
