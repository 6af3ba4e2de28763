# Removes what the last `cmake --install` placed. Runs in the build folder, and honours DESTDIR.
cmake_minimum_required(VERSION 3.22)

if(NOT EXISTS ${CMAKE_CURRENT_BINARY_DIR}/install_manifest.txt)
    message(FATAL_ERROR "Nothing was installed from ${CMAKE_CURRENT_BINARY_DIR}.")
endif()
file(STRINGS install_manifest.txt installed ENCODING UTF-8)
list(TRANSFORM installed PREPEND "$ENV{DESTDIR}")

foreach(path IN LISTS installed)
    file(REMOVE ${path})
    if(EXISTS ${path})
        message(FATAL_ERROR "Cannot remove ${path}.")
    endif()

    # An empty package folder would still import. Folders shared with others stay.
    cmake_path(GET path PARENT_PATH folder)
    while(folder MATCHES "/(gnuradio/rrmimo|gnuradio/examples/rrmimo|_rrmimo)(/|$)")
        file(GLOB left RELATIVE ${folder} ${folder}/*)
        list(REMOVE_ITEM left __pycache__)
        if(NOT left STREQUAL "")
            break()
        endif()
        file(REMOVE_RECURSE ${folder})
        cmake_path(GET folder PARENT_PATH folder)
    endwhile()
endforeach()
list(LENGTH installed count)
message(STATUS "Removed ${count} files")
