nnlod_module(formats PUBLIC nnlod_domain PRIVATE nnlod_store nnlod_text Boost::headers)

# GDAL is opened when a raster is met, and never linked: loading it takes longer than a small run.
if(NNLOD_GDAL_SONAME)
  set(unused without_gdal.cpp)
  target_include_directories(nnlod_formats SYSTEM PRIVATE ${NNLOD_GDAL_INCLUDE})
  target_compile_definitions(nnlod_formats PRIVATE NNLOD_GDAL_FILE="${NNLOD_GDAL_FOLDER}/${NNLOD_GDAL_SONAME}")
  target_link_libraries(nnlod_formats PRIVATE ${CMAKE_DL_LIBS})
else()
  file(GLOB unused gdal/*.cpp)
endif()
set_source_files_properties(${unused} PROPERTIES HEADER_FILE_ONLY ON)
