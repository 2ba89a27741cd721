# `cmake --install`, the CMake package and the Debian package.
# The folders below the prefix are fixed: the program and the library find their models relative to themselves.
include(CMakePackageConfigHelpers)

# Libraries from modules or a conda environment are found again after installing.
set_target_properties(nnlod nnlod_library PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS nnlod RUNTIME DESTINATION bin)
install(TARGETS nnlod_library EXPORT nnlod LIBRARY DESTINATION lib)
install(DIRECTORY api/include/ DESTINATION include)
install(EXPORT nnlod NAMESPACE nnlod:: FILE nnlodConfig.cmake DESTINATION lib/cmake/nnlod)
write_basic_package_version_file(${PROJECT_BINARY_DIR}/nnlodConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/nnlodConfigVersion.cmake DESTINATION lib/cmake/nnlod)

install(DIRECTORY input_decks job_scripts examples DESTINATION share/nnlod USE_SOURCE_PERMISSIONS
        PATTERN nnlod-out EXCLUDE PATTERN build EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY models DESTINATION share/nnlod OPTIONAL)
install(PROGRAMS tools/nnlod-modflow tools/nnlod-report DESTINATION bin)
install(DIRECTORY tools/nnlod_modflow DESTINATION share/nnlod/tools PATTERN __pycache__ EXCLUDE)
install(PROGRAMS tools/reproduce_paper.sh tools/local_mpi.sh DESTINATION share/nnlod/tools)
install(DIRECTORY docs DESTINATION share/doc/nnlod)
install(FILES README.md CITATION.cff DESTINATION share/doc/nnlod OPTIONAL)

# The Python package goes where Python looks below the prefix, which is known only when installing.
set(CPACK_DEBIAN_PACKAGE_DEPENDS openmpi-bin)
if(NNLOD_GDAL_SONAME)
  # The program does not link it, so dpkg-shlibdeps does not see it.
  string(REPLACE ".so." "" gdal_package ${NNLOD_GDAL_SONAME})
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", ${gdal_package}")
endif()
set(python_folder lib/python3/dist-packages)
if(SKBUILD)
  set(python_folder ${SKBUILD_PLATLIB_DIR})
elseif(TARGET nnlod_python)
  get_target_property(python_version nnlod_python PYTHON_VERSION)
  install(CODE "set(python_folder lib/python${python_version}/site-packages)
  if(EXISTS /etc/debian_version AND CMAKE_INSTALL_PREFIX MATCHES /usr$)
    set(python_folder ${python_folder})
  elseif(EXISTS /etc/debian_version AND CMAKE_INSTALL_PREFIX STREQUAL /usr/local)
    set(python_folder lib/python${python_version}/dist-packages)
  endif()")
  set(python_folder "\${python_folder}")
endif()
install(DIRECTORY api/python/nnlod DESTINATION ${python_folder} PATTERN __pycache__ EXCLUDE)
if(TARGET nnlod_python)
  # The second is for `pip install --target`.
  set_target_properties(nnlod_python PROPERTIES
    INSTALL_RPATH "$ORIGIN/../../..;$ORIGIN/../lib" INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS nnlod_python LIBRARY DESTINATION ${python_folder}/nnlod)
  string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", python3-numpy")
endif()

# The program writes both from its table of keys. The variables let MPI start without a network or ssh.
foreach(page IN ITEMS man completion)
  install(CODE "execute_process(
    COMMAND \"${CMAKE_COMMAND}\" -E env OMPI_MCA_pml=ob1 OMPI_MCA_ess_singleton_isolated=1
            OMPI_MCA_plm_rsh_agent=false \"OMPI_MCA_orte_tmpdir_base=${PROJECT_BINARY_DIR}\"
            \"$<TARGET_FILE:nnlod>\" help ${page}
    OUTPUT_FILE \"${PROJECT_BINARY_DIR}/nnlod.${page}.new\" RESULT_VARIABLE failed)
  if(failed)
    message(WARNING \"nnlod does not run on this machine, so its ${page} file is left out\")
    file(REMOVE \"${PROJECT_BINARY_DIR}/nnlod.${page}.new\")
  else()
    file(RENAME \"${PROJECT_BINARY_DIR}/nnlod.${page}.new\" \"${PROJECT_BINARY_DIR}/nnlod.${page}\")
  endif()")
endforeach()
install(FILES ${PROJECT_BINARY_DIR}/nnlod.man DESTINATION share/man/man1 RENAME nnlod.1 OPTIONAL)
install(FILES ${PROJECT_BINARY_DIR}/nnlod.completion DESTINATION share/bash-completion/completions
        RENAME nnlod OPTIONAL)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The nnlod project" CACHE STRING "The maintainer that the Debian package names")
set(CPACK_PACKAGE_DESCRIPTION "Draws random fields, generates datasets, trains networks and runs Monte Carlo
ensembles, in parallel with MPI.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3-h5py, python3-matplotlib, python3-scipy")
include(CPack)
