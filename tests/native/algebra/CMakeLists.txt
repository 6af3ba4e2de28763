# An extension that only test_algebra.py imports. It is never installed.
pybind11_add_module(_rrmimo_algebra NO_EXTRAS bindings.cc)
target_compile_options(_rrmimo_algebra PRIVATE -O0) # glue only
target_link_libraries(_rrmimo_algebra PRIVATE rrmimo-kernels)
set_target_properties(_rrmimo_algebra PROPERTIES
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/package)
