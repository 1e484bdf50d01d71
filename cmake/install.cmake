# A wheel carries the C interface beside the extension. It cannot hold links, so the library has
# only its versioned name there.
if(QUDITSME_PYTHON)
  install(
    TARGETS quditsme_c
    LIBRARY DESTINATION quditsme_fast/lib COMPONENT python NAMELINK_SKIP
    RUNTIME DESTINATION quditsme_fast/lib COMPONENT python
    ARCHIVE DESTINATION quditsme_fast/lib COMPONENT python)
  install(FILES cpp/include/quditsme/quditsme.h DESTINATION quditsme_fast/include/quditsme
          COMPONENT python)
endif()

# The component `library` is what find_package(quditsme) finds.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/quditsme)
foreach(target quditsme quditsme_c)
  install(TARGETS ${target} EXPORT ${target}-targets COMPONENT library)
  install(EXPORT ${target}-targets NAMESPACE quditsme:: DESTINATION ${package_folder}
          COMPONENT library)
endforeach()
install(DIRECTORY cpp/include/quditsme DESTINATION include COMPONENT library)
configure_package_config_file(cmake/quditsme-config.cmake.in quditsme-config.cmake
                              INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(quditsme-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${PROJECT_BINARY_DIR}/quditsme-config.cmake
              ${PROJECT_BINARY_DIR}/quditsme-config-version.cmake
        DESTINATION ${package_folder} COMPONENT library)
install(FILES LICENSE NOTICE DESTINATION ${CMAKE_INSTALL_DOCDIR} COMPONENT library)
