# UHD loads every file under UHD_MODULE_PATH, so the plug-in has a folder to itself.
pkg_check_modules(EMULATED_UHD REQUIRED IMPORTED_TARGET uhd>=4.3)
add_library(emulated-usrp MODULE plugin.cc)
target_link_libraries(emulated-usrp PRIVATE PkgConfig::EMULATED_UHD)
target_compile_options(emulated-usrp PRIVATE -O1)
set_target_properties(emulated-usrp PROPERTIES
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/uhd-modules)
