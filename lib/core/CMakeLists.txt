nnlod_module(core PUBLIC fmt::fmt Boost::headers PRIVATE PkgConfig::muparser)
target_include_directories(nnlod_core SYSTEM PRIVATE ${NNLOD_RANDOM123_INCLUDE})
set_source_files_properties(version.cpp PROPERTIES COMPILE_DEFINITIONS NNLOD_VERSION="${PROJECT_VERSION}")
