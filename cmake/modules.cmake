# Compiler settings and the helpers that declare modules.

function(nnlod_compile_options target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -fno-math-errno
                                           $<$<BOOL:${NNLOD_WERROR}>:-Werror>)
endfunction()

# The target check_headers compiles each header alone. A source that starts with its own header does that
# already; the other headers below the current folder get a source each.
add_custom_target(check_headers)
function(nnlod_check_headers name)
  file(GLOB_RECURSE headers CONFIGURE_DEPENDS *.hpp)
  foreach(header IN LISTS headers)
    get_filename_component(stem ${header} NAME_WE)
    string(REGEX REPLACE "hpp$" "cpp" source ${header})
    if(EXISTS ${source})
      file(STRINGS ${source} first_include REGEX "^#include" LIMIT_COUNT 1)
      if(first_include MATCHES "[/\"]${stem}.hpp")
        continue()
      endif()
    endif()
    file(CONFIGURE OUTPUT alone/${stem}.cpp CONTENT "#include \"${header}\"\n")
    list(APPEND sources ${CMAKE_CURRENT_BINARY_DIR}/alone/${stem}.cpp)
  endforeach()
  if(sources)
    add_library(${name}_headers OBJECT EXCLUDE_FROM_ALL ${sources})
    target_link_libraries(${name}_headers PRIVATE ${ARGN})
    set_target_properties(${name}_headers PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    add_dependencies(check_headers ${name}_headers)
  endif()
endfunction()

# nnlod_module(NAME [PUBLIC libraries...] [PRIVATE libraries...])
# Builds the sources below the current folder as the static library nnlod_NAME. Its include path holds
# nothing but a link to this folder, so "NAME/..." is found only by targets that link the module.
function(nnlod_module name)
  cmake_parse_arguments(PARSE_ARGV 1 links "" "" "PUBLIC;PRIVATE")
  set(include_path ${CMAKE_CURRENT_BINARY_DIR}/include)
  file(MAKE_DIRECTORY ${include_path})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${include_path}/${name} SYMBOLIC)
  nnlod_check_headers(${name} nnlod_${name} ${links_PRIVATE})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  if(NOT sources)
    add_library(nnlod_${name} INTERFACE)
    target_include_directories(nnlod_${name} INTERFACE ${include_path})
    target_link_libraries(nnlod_${name} INTERFACE ${links_PUBLIC})
    return()
  endif()
  add_library(nnlod_${name} STATIC ${sources})
  set_target_properties(nnlod_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_include_directories(nnlod_${name} PUBLIC ${include_path})
  target_link_libraries(nnlod_${name} PUBLIC ${links_PUBLIC} PRIVATE ${links_PRIVATE})
  nnlod_compile_options(nnlod_${name})
endfunction()

# For code that is in no loop that matters: it compiles in half the time at this level.
function(nnlod_optimize_little target)
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-Og>)
endfunction()

# Adds every folder directly below `parent` that has a CMakeLists.txt.
function(nnlod_add_subdirectories parent)
  file(GLOB lists CONFIGURE_DEPENDS ${parent}/*/CMakeLists.txt)
  foreach(list IN LISTS lists)
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()
