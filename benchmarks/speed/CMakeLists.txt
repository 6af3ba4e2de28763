# Built only when the benchmark asks for it.
pybind11_add_module(speed_blocks NO_EXTRAS speed_blocks.cc)
target_link_libraries(speed_blocks PRIVATE rrmimo-kernels gnuradio::gnuradio-runtime)
