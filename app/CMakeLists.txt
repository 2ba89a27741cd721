# The deck, the runner and the help, which know no particular key or command.
file(GLOB framework CONFIGURE_DEPENDS deck/*.cpp help/*.cpp runner/*.cpp)
add_library(nnlod_framework STATIC ${framework})
target_include_directories(nnlod_framework PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(nnlod_framework PUBLIC nnlod_parallel nnlod_text
                      PRIVATE nnlod_io nnlod_linalg Boost::program_options nlohmann_json::nlohmann_json
                              HDF5::HDF5 PkgConfig::fftw PkgConfig::openblas deps::dnnl)
nnlod_compile_options(nnlod_framework)
# None of this code is in a loop that matters, and it compiles in half the time at this level.
target_compile_options(nnlod_framework PRIVATE $<$<CONFIG:Release>:-Og>)

# Keys and commands register themselves, so their objects must not sit in an archive.
file(GLOB sources CONFIGURE_DEPENDS *.cpp commands/*.cpp comparison/*.cpp keys/*.cpp monte_carlo/*.cpp)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/main.cpp)
add_library(nnlod_commands OBJECT ${sources})
file(GLOB modules RELATIVE ${PROJECT_SOURCE_DIR}/lib CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/lib/*/CMakeLists.txt)
list(TRANSFORM modules REPLACE "(.*)/CMakeLists.txt" "nnlod_\\1")
target_link_libraries(nnlod_commands PUBLIC nnlod_framework ${modules} PRIVATE ${CMAKE_DL_LIBS})
nnlod_compile_options(nnlod_commands)
target_compile_options(nnlod_commands PRIVATE $<$<CONFIG:Release>:-O1>)
set_source_files_properties(keys/network_keys.cpp PROPERTIES
                            COMPILE_DEFINITIONS NNLOD_SOURCE_MODELS="${PROJECT_SOURCE_DIR}/models")
# The public library has both too.
set_target_properties(nnlod_framework nnlod_commands PROPERTIES
                      POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)

add_executable(nnlod main.cpp)
target_link_libraries(nnlod PRIVATE nnlod_commands)
nnlod_compile_options(nnlod)
