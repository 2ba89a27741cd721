# The public library: a second front end, beside the program, over the study layer.
add_library(nnlod_library SHARED host_process.cpp solution_reader.cpp study.cpp study_loads.cpp study_state.cpp)
add_library(nnlod::nnlod ALIAS nnlod_library)
set_target_properties(nnlod_library PROPERTIES
  OUTPUT_NAME nnlod EXPORT_NAME nnlod VERSION ${PROJECT_VERSION} SOVERSION 0 CXX_VISIBILITY_PRESET hidden
  LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_include_directories(nnlod_library PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>)
target_compile_features(nnlod_library PUBLIC cxx_std_17)
target_link_libraries(nnlod_library PRIVATE nnlod_study PkgConfig::petsc deps::blas OpenMP::OpenMP_CXX)
target_link_options(nnlod_library PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
nnlod_compile_options(nnlod_library)
target_compile_options(nnlod_library PRIVATE $<$<CONFIG:Release>:-O1>)

add_subdirectory(python)
