nnlod_module(core PUBLIC fmt::fmt Boost::headers PRIVATE PkgConfig::muparser)
set_source_files_properties(version.cpp PROPERTIES COMPILE_DEFINITIONS NNLOD_VERSION="${PROJECT_VERSION}")
