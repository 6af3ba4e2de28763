# Where things go, under a prefix or in a wheel. The C++ is linked into the Python extension, so
# there is no library for headers to describe, and none is installed.

if(SKBUILD)
    set(site .)
    set(share ${SKBUILD_DATA_DIR}/share)
else()
    include(GNUInstallDirs)
    set(site ${GR_PYTHON_DIR})
    set(share share)

    # pip makes the command from pyproject.toml; here it is a script that finds its own prefix.
    cmake_path(ABSOLUTE_PATH site BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
               OUTPUT_VARIABLE site_from_bin)
    if(NOT IS_ABSOLUTE ${site})
        cmake_path(RELATIVE_PATH site_from_bin BASE_DIRECTORY ${CMAKE_INSTALL_FULL_BINDIR})
    endif()
    configure_file(cmake/rrmimo.in rrmimo @ONLY)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/rrmimo TYPE BIN)
    add_custom_target(uninstall ${CMAKE_COMMAND} -P ${PROJECT_SOURCE_DIR}/cmake/Uninstall.cmake)
endif()

set(clutter PATTERN __pycache__ EXCLUDE PATTERN CMakeLists.txt EXCLUDE)
install(TARGETS _native LIBRARY DESTINATION ${site}/gnuradio/rrmimo)
install(DIRECTORY python/rrmimo DESTINATION ${site}/gnuradio ${clutter} PATTERN bindings EXCLUDE)
install(DIRECTORY python/_rrmimo DESTINATION ${site} ${clutter})
install(DIRECTORY grc/ DESTINATION ${share}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${share}/gnuradio/examples/rrmimo ${clutter})
