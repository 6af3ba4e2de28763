file(GLOB_RECURSE binding_sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(_native NO_EXTRAS ${binding_sources})
target_include_directories(_native PRIVATE bindings)
target_compile_options(_native PRIVATE -O1) # glue only; it halves the build time
target_link_libraries(_native PRIVATE rrmimo-blocks)

# The build tree is laid out like an installation: the extension beside links to the sources.
set(package ${PROJECT_BINARY_DIR}/package/gnuradio/rrmimo)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
file(MAKE_DIRECTORY ${package} ${PROJECT_BINARY_DIR}/share/gnuradio/grc)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${PROJECT_BINARY_DIR}/share/gnuradio/grc/blocks SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/python/_rrmimo ${PROJECT_BINARY_DIR}/package/_rrmimo SYMBOLIC)
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *)
list(REMOVE_ITEM entries bindings CMakeLists.txt __pycache__)
foreach(entry ${entries})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/${entry} ${package}/${entry} SYMBOLIC)
endforeach()
