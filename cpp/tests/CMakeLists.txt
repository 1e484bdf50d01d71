# Each test_*.cpp is a program, which is run once for each instruction set.
file(GLOB test_sources CONFIGURE_DEPENDS test_*.cpp)
foreach(source ${test_sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE quditsme Threads::Threads)
  target_include_directories(${name} PRIVATE ../src)
  foreach(isa baseline avx2 avx512)
    add_test(NAME ${name}_${isa} COMMAND ${name})
    set_tests_properties(${name}_${isa} PROPERTIES ENVIRONMENT QUDITSME_ISA=${isa}
                         SKIP_REGULAR_EXPRESSION "cannot run on this processor")
  endforeach()
endforeach()
