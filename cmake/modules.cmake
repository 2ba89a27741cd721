# Compiler settings and the helpers that declare modules.

function(nnlod_compile_options target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -fno-math-errno
                                           $<$<BOOL:${NNLOD_WERROR}>:-Werror>)
endfunction()

# nnlod_module(NAME [PUBLIC libraries...] [PRIVATE libraries...])
# Builds the sources below the current folder as the static library nnlod_NAME.
function(nnlod_module name)
  cmake_parse_arguments(PARSE_ARGV 1 links "" "" "PUBLIC;PRIVATE")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  add_library(nnlod_${name} STATIC ${sources})
  set_target_properties(nnlod_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_include_directories(nnlod_${name} PUBLIC ${PROJECT_SOURCE_DIR}/lib)
  target_link_libraries(nnlod_${name} PUBLIC ${links_PUBLIC} PRIVATE ${links_PRIVATE})
  nnlod_compile_options(nnlod_${name})
endfunction()

# Adds every folder directly below `parent` that has a CMakeLists.txt.
function(nnlod_add_subdirectories parent)
  file(GLOB lists CONFIGURE_DEPENDS ${parent}/*/CMakeLists.txt)
  foreach(list IN LISTS lists)
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()
