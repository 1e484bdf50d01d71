# The static library `quditsme`, which knows nothing of Python.
set(core_folders platform system paths response transitions plans solvers)
list(TRANSFORM core_folders REPLACE ".+" "cpp/src/\\0/*.cpp" OUTPUT_VARIABLE core_patterns)
file(GLOB core_sources CONFIGURE_DEPENDS ${core_patterns})
file(GLOB kernel_sources CONFIGURE_DEPENDS cpp/src/kernels/*.cpp)

add_library(quditsme STATIC ${core_sources})
add_library(quditsme::quditsme ALIAS quditsme)
target_compile_features(quditsme PUBLIC cxx_std_20)
target_include_directories(
  quditsme
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>
  PRIVATE cpp/src)
target_compile_definitions(quditsme PRIVATE EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)
target_link_libraries(quditsme PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen> Threads::Threads)
if(OpenMP_CXX_FOUND)
  target_link_libraries(quditsme PRIVATE OpenMP::OpenMP_CXX)
endif()
# Complex products need not recover infinities: inputs are finite and bounded.
target_compile_options(quditsme PRIVATE -fno-math-errno $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)

# The same kernel sources, once for each instruction set.
function(add_kernels isa)
  add_library(kernels_${isa} OBJECT ${kernel_sources})
  target_include_directories(kernels_${isa} PRIVATE cpp/src cpp/include)
  target_compile_definitions(kernels_${isa} PRIVATE QUDITSME_ISA=${isa})
  target_compile_options(kernels_${isa} PRIVATE -fno-math-errno -ffp-contract=fast -Wno-psabi ${ARGN})
  # The first scheduler interleaves independent chains of operations, which is worth 6 %. The second
  # undoes some of that.
  target_compile_options(kernels_${isa} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fschedule-insns -fno-schedule-insns2>)
  target_sources(quditsme PRIVATE $<TARGET_OBJECTS:kernels_${isa}>)
endfunction()
set_source_files_properties(cpp/src/kernels/noise.cpp PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
# These have more chains than the registers hold.
set_source_files_properties(cpp/src/kernels/composite_sme.cpp cpp/src/kernels/liouvillian.cpp
                            PROPERTIES COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fno-schedule-insns>)

add_kernels(baseline)
if(QUDITSME_BASELINE_LANES)
  target_compile_definitions(kernels_baseline PRIVATE QUDITSME_LANES=${QUDITSME_BASELINE_LANES})
endif()
# The compiler is asked, since a Mac also builds for the processor that it does not have.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ cstddef QUDITSME_IS_X86_64)
if(QUDITSME_IS_X86_64 AND NOT QUDITSME_BASELINE_LANES)
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC aligns Windows' stack to only 16 bytes, and yet moves wider vectors there as if aligned.
    set(unaligned_moves -Wa,-muse-unaligned-vector-move)
  endif()
  # GCC would copy a structure of vectors in halves, and reading a whole one back then stalls.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-mmove-max=256 QUDITSME_HAS_MOVE_MAX)
  if(QUDITSME_HAS_MOVE_MAX)
    set(whole_copies -mmove-max=256 -mstore-max=256)
  endif()
  add_kernels(avx2 -mavx2 -mfma ${whole_copies} ${unaligned_moves})
  add_kernels(avx512 -mavx512f -mavx512dq -mavx512vl -mfma ${unaligned_moves})
  target_compile_definitions(quditsme PUBLIC $<BUILD_INTERFACE:QUDITSME_X86_KERNELS>)
endif()
