find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(hwy 1.0 REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTWF REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTWF_THREADS fftw3f_threads REQUIRED HINTS ${FFTWF_LIBRARY_DIRS})

include_directories(${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/lib)

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS *.cc)
add_library(rrmimo-kernels STATIC ${kernel_sources})
target_include_directories(rrmimo-kernels PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(rrmimo-kernels PUBLIC Eigen3::Eigen Threads::Threads
                      PRIVATE hwy::hwy PkgConfig::FFTWF ${FFTWF_THREADS})
