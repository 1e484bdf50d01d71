# Only the tests need doctest. Debian's package of it is doctest-dev.
find_package(doctest 2.4.9 REQUIRED)
add_library(test_support OBJECT support/main.cpp)
target_link_libraries(test_support PUBLIC quditsme Threads::Threads doctest::doctest)
target_compile_definitions(test_support PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS)
target_compile_options(test_support PRIVATE -O0)
target_include_directories(test_support PUBLIC . ../src)
foreach(isa baseline avx2 avx512)
  if(TARGET kernels_${isa})
    list(APPEND instruction_sets ${isa})
    # The kernels' inline functions, built with this instruction set's own options.
    add_library(probe_${isa} OBJECT support/probe.cpp)
    target_include_directories(probe_${isa} PRIVATE . ../src ../include)
    target_compile_options(probe_${isa} PRIVATE $<TARGET_PROPERTY:kernels_${isa},COMPILE_OPTIONS>)
    target_compile_definitions(probe_${isa}
                               PRIVATE $<TARGET_PROPERTY:kernels_${isa},COMPILE_DEFINITIONS>)
    target_sources(test_support INTERFACE $<TARGET_OBJECTS:probe_${isa}>)
    list(APPEND kernel_objects $<TARGET_OBJECTS:kernels_${isa}>)
  endif()
endforeach()

# Each test_*.cpp is a program, which is run once for each instruction set.
file(GLOB test_sources CONFIGURE_DEPENDS test_*.cpp)
foreach(source ${test_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  if(NOT QUDITSME_SANITIZE)
    target_compile_options(${name} PRIVATE -O1)
  endif()
  foreach(isa ${instruction_sets})
    add_test(NAME ${name}_${isa} COMMAND ${name})
    set_tests_properties(${name}_${isa} PROPERTIES ENVIRONMENT QUDITSME_ISA=${isa}
                                                   SKIP_RETURN_CODE 77)
  endforeach()
endforeach()

# The sanitizers add initialisers of their own.
if(CMAKE_SYSTEM_NAME STREQUAL Linux AND NOT QUDITSME_SANITIZE)
  add_test(NAME kernel_symbols COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-kernel-symbols
                                       ${kernel_objects} COMMAND_EXPAND_LISTS)
  set_tests_properties(kernel_symbols PROPERTIES ENVIRONMENT NM=${CMAKE_NM})
endif()
