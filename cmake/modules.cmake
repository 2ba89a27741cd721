# Compiler settings and the helpers that declare modules.

# An archive's index must list the machine code's symbols, and not those of GCC's intermediate code.
if(NNLOD_CHECK_ODR)
  set(CMAKE_CXX_ARCHIVE_CREATE "<CMAKE_AR> --target=default qcs <TARGET> <LINK_FLAGS> <OBJECTS>")
  set(CMAKE_CXX_ARCHIVE_FINISH "")
endif()

function(nnlod_compile_options target)
  # In a unity build, GCC takes each source for a header, whose types must not be file-local.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow -fno-math-errno
                                           $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>
                                           $<$<BOOL:${NNLOD_WERROR}>:-Werror>)
  # The objects also carry GCC's intermediate code, for mpi_tests/odr alone: programs link as they always do.
  if(NNLOD_CHECK_ODR)
    target_compile_options(${target} PRIVATE -flto -ffat-lto-objects)
    target_link_options(${target} PRIVATE -fno-lto)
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
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
  if(NOT sources)
    add_library(nnlod_${name} INTERFACE)
    target_include_directories(nnlod_${name} INTERFACE ${include_path})
    target_link_libraries(nnlod_${name} INTERFACE ${links_PUBLIC})
    return()
  endif()
  foreach(source IN LISTS sources)
    # Highway compiles these once for each instruction set, which works only in a unit of their own.
    file(STRINGS ${source} repeats REGEX "hwy/foreach_target")
    if(repeats)
      set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    else()
      cmake_path(GET source PARENT_PATH folder)
      cmake_path(GET folder FILENAME group)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
  add_library(nnlod_${name} STATIC ${sources})
  set_target_properties(nnlod_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden
                                                 UNITY_BUILD_MODE GROUP)
  target_include_directories(nnlod_${name} PUBLIC ${include_path})
  target_link_libraries(nnlod_${name} PUBLIC ${links_PUBLIC} PRIVATE ${links_PRIVATE})
  nnlod_compile_options(nnlod_${name})
  set_property(GLOBAL APPEND PROPERTY NNLOD_MODULES nnlod_${name})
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
