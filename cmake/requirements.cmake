# Helpers that gather all that is missing, so that one run of CMake names it.
include(CheckCXXSourceCompiles)

function(nnlod_lacks text)
  set_property(GLOBAL APPEND_STRING PROPERTY nnlod_lacking "  - ${text}\n")
endfunction()

# nnlod_require(NAME FOUND VERSION LEAST DEBIAN_PACKAGE). An unknown version passes.
function(nnlod_require name found version least package)
  if(NOT found)
    nnlod_lacks("${name} ${least} or later was not found (Debian: ${package})")
  elseif(version AND version VERSION_LESS least)
    nnlod_lacks("${name} ${least} or later is needed, and ${version} was found")
  endif()
endfunction()

macro(nnlod_require_package name least package)
  find_package(${name} QUIET ${ARGN})
  nnlod_require(${name} "${${name}_FOUND}" "${${name}_VERSION}" ${least} ${package})
endmacro()

# Makes the target PkgConfig::PREFIX.
macro(nnlod_require_module prefix name least package)
  pkg_check_modules(${prefix} QUIET IMPORTED_TARGET ${name})
  nnlod_require(${name} "${${prefix}_FOUND}" "${${prefix}_VERSION}" ${least} ${package})
endmacro()

# An imported target for a library whose own package file is missing or unusable.
function(nnlod_require_library target library header package)
  find_library(NNLOD_${library}_LIBRARY ${library})
  find_path(NNLOD_${library}_INCLUDE ${header})
  if(NOT NNLOD_${library}_LIBRARY OR NOT NNLOD_${library}_INCLUDE)
    nnlod_lacks("the library ${library} with its header ${header} was not found (Debian: ${package})")
  endif()
  add_library(${target} UNKNOWN IMPORTED)
  set_target_properties(${target} PROPERTIES
    IMPORTED_LOCATION ${NNLOD_${library}_LIBRARY}
    INTERFACE_INCLUDE_DIRECTORIES ${NNLOD_${library}_INCLUDE})
endfunction()

# nnlod_require_feature(NAME TEXT HEADER CODE TARGETS...): CODE must compile and link as the body of main.
function(nnlod_require_feature name text header code)
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_REQUIRED_LIBRARIES ${ARGN})
  check_cxx_source_compiles("#include <${header}>\nint main() { ${code} }" NNLOD_HAS_${name})
  if(NOT NNLOD_HAS_${name})
    # So that it is tried again after the remedy.
    unset(NNLOD_HAS_${name} CACHE)
    nnlod_lacks("${text}")
  endif()
endfunction()

# Libraries that were built with different MPIs link together, and then crash.
function(nnlod_require_one_mpi)
  find_program(NNLOD_LDD ldd)
  set(seen "")
  foreach(library IN LISTS ARGN)
    if(NOT NNLOD_LDD OR NOT library MATCHES "\\.so")
      continue()
    endif()
    execute_process(COMMAND ${NNLOD_LDD} ${library} OUTPUT_VARIABLE needed ERROR_QUIET)
    execute_process(COMMAND ${CMAKE_OBJDUMP} -p ${library} OUTPUT_VARIABLE own ERROR_QUIET)
    string(REGEX MATCH "libmpi(ch|_cray|_gnu[_0-9]*|_intel)?\\.so\\.[0-9]+" mpi "${own}${needed}")
    if(mpi AND NOT seen)
      set(seen ${mpi})
      set(first ${library})
    elseif(mpi AND NOT mpi STREQUAL seen)
      nnlod_lacks("one MPI for all libraries: ${library} uses ${mpi}, but ${first} uses ${seen}")
    endif()
  endforeach()
endfunction()

function(nnlod_stop_if_lacking)
  get_property(lacking GLOBAL PROPERTY nnlod_lacking)
  if(lacking)
    message(FATAL_ERROR "nnlod lacks:\n${lacking}Load or install these, or name their prefixes in CMAKE_PREFIX_PATH. "
                        "After changing a module, use a new build folder. See docs/installation.md.")
  endif()
endfunction()
