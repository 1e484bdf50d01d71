# The shared library `quditsme_c`, which exports the C interface and nothing else.
file(STRINGS cpp/include/quditsme/quditsme.h abi_line REGEX "define QUDITSME_ABI_VERSION")
string(REGEX MATCH "[0-9]+" abi_version "${abi_line}")

file(GLOB c_sources CONFIGURE_DEPENDS cpp/src/c/*.cpp)
add_library(quditsme_c SHARED ${c_sources})
add_library(quditsme::c ALIAS quditsme_c)
set_target_properties(quditsme_c PROPERTIES SOVERSION ${abi_version} EXPORT_NAME c
                                            DEFINE_SYMBOL QUDITSME_C_EXPORTS)
target_include_directories(
  quditsme_c
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>
  PRIVATE cpp/src)
target_compile_definitions(quditsme_c PRIVATE QUDITSME_VERSION="${PROJECT_VERSION}")
target_link_libraries(quditsme_c PRIVATE quditsme)
if(WIN32)
  # quditsme_c-1.dll, and quditsme_c.lib to link against.
  set_target_properties(quditsme_c PROPERTIES PREFIX "" SUFFIX "-${abi_version}.dll"
                                              IMPORT_PREFIX "" IMPORT_SUFFIX ".lib")
endif()
# Hidden visibility still leaves the standard library's templates exported.
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  target_link_options(quditsme_c PRIVATE
                      "LINKER:--version-script=${CMAKE_CURRENT_LIST_DIR}/quditsme_c.map")
endif()
