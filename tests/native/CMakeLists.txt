find_package(GTest REQUIRED)
file(GLOB test_sources CONFIGURE_DEPENDS *_test.cc)
# ThreadSanitizer's build compiles only the tests of threads, and the layers that they run.
if(RRMIMO_SANITIZE STREQUAL thread)
    list(FILTER test_sources INCLUDE REGEX /thread[^/]*$)
    file(GLOB_RECURSE unused ../../lib/angles/*.cc ../../lib/calibration/*.cc
         ../../lib/estimation/*.cc)
    set_source_files_properties(${unused} TARGET_DIRECTORY rrmimo-kernels
                                PROPERTIES HEADER_FILE_ONLY ON)
endif()
add_executable(simd-tests ${test_sources})
target_link_libraries(simd-tests PRIVATE rrmimo-kernels GTest::gtest_main)
set_target_properties(simd-tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

# It replaces malloc, as the sanitizers do, so it is a program of its own.
if(NOT RRMIMO_KERNELS_ONLY AND NOT RRMIMO_SANITIZE)
    add_executable(allocation-tests allocations.cc)
    target_link_libraries(allocation-tests PRIVATE rrmimo-kernels GTest::gtest_main)
    set_target_properties(allocation-tests PROPERTIES
                          RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()
