cmake_minimum_required(VERSION 3.22)
project(gr-rrmimo LANGUAGES C CXX)

option(RRMIMO_WERROR "Treat compiler warnings as errors" OFF)
option(RRMIMO_TESTS "Build the C++ tests and the benchmarks' blocks" OFF)
option(RRMIMO_KERNELS_ONLY "Build only what needs neither GNU Radio nor Python" OFF)
set(RRMIMO_SANITIZE OFF CACHE STRING "Sanitizers: ON for address and undefined behaviour, or thread")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

# -fcx-limited-range: a complex product is four multiplications, not a library call that
# looks for infinities. NaN still propagates.
add_compile_options(-Wall -Wextra -fno-math-errno -ftree-vectorize
                    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
if(RRMIMO_WERROR)
    add_compile_options(-Werror)
endif()
if(RRMIMO_SANITIZE STREQUAL thread)
    set(CMAKE_CXX_FLAGS_RELEASE "-O0 -g1") # the tests are short, and the build is not
    add_compile_options(-fsanitize=thread)
    add_link_options(-fsanitize=thread)
elseif(RRMIMO_SANITIZE)
    set(CMAKE_CXX_FLAGS_RELEASE "-O1 -g1 -D_GLIBCXX_ASSERTIONS")
    add_compile_options(-fsanitize=address,undefined -fno-sanitize=vptr
                        -fno-sanitize-recover=all -Wno-maybe-uninitialized)
    add_link_options(-fsanitize=address,undefined)
endif()

add_subdirectory(lib)
if(RRMIMO_TESTS)
    add_subdirectory(tests/native)
endif()
if(RRMIMO_KERNELS_ONLY)
    return()
endif()

include(cmake/GnuRadio.cmake)
add_subdirectory(lib/blocks)
add_subdirectory(python/rrmimo)
if(RRMIMO_SANITIZE) # only the kernels need speed, and this shortens the build
    target_compile_options(rrmimo-blocks PRIVATE -O0)
    target_compile_options(_native PRIVATE -O0)
endif()
add_subdirectory(benchmarks/speed EXCLUDE_FROM_ALL)
if(RRMIMO_TESTS AND NOT RRMIMO_SANITIZE)
    add_subdirectory(tests/radio/emulator)
endif()
include(cmake/Install.cmake)
