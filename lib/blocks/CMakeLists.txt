file(GLOB block_sources CONFIGURE_DEPENDS *.cc)
add_library(rrmimo-blocks STATIC ${block_sources})
target_link_libraries(rrmimo-blocks PUBLIC rrmimo-kernels gnuradio::gnuradio-runtime)
