find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(hwy 1.0 REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTWF REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(VOLK REQUIRED IMPORTED_TARGET volk)
pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET zlib)
find_library(FFTWF_THREADS fftw3f_threads REQUIRED HINTS ${FFTWF_LIBRARY_DIRS})

# The kernels are every layer but the blocks, and need neither GNU Radio nor Python.
file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
list(FILTER kernel_sources EXCLUDE REGEX ^blocks/)
add_library(rrmimo-kernels STATIC ${kernel_sources})
target_include_directories(rrmimo-kernels PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(rrmimo-kernels PUBLIC Eigen3::Eigen Threads::Threads
                      PRIVATE hwy::hwy PkgConfig::FFTWF ${FFTWF_THREADS}
                              PkgConfig::VOLK PkgConfig::ZLIB)
