nnlod_module(study PUBLIC nnlod_deck nnlod_estimate nnlod_field nnlod_surrogate nnlod_text
                   PRIVATE nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
nnlod_optimize_little(nnlod_study)
set_source_files_properties(keys/network_keys.cpp PROPERTIES
                            COMPILE_DEFINITIONS NNLOD_SOURCE_MODELS="${PROJECT_SOURCE_DIR}/models")
