# Two types of one name break the one-definition rule, and an ordinary link takes either's functions for both.
# GCC compares the types when it merges its intermediate code, which a partial link does without compiling it.
if(NOT NNLOD_CHECK_ODR)
  return()
endif()
set(merge ${CMAKE_CXX_COMPILER} -flto -r -flinker-output=rel -nostdlib -Werror=odr -Werror=lto-type-mismatch)

get_property(targets GLOBAL PROPERTY NNLOD_MODULES)
list(APPEND targets nnlod_runner nnlod_commands nnlod_library)
list(TRANSFORM targets REPLACE "^.+$" "$<TARGET_OBJECTS:\\0>" OUTPUT_VARIABLE objects)
add_test(NAME odr.program COMMAND ${merge} -o program.o ${objects} COMMAND_EXPAND_LISTS)

add_library(test_odr_clash OBJECT first_level.cpp second_level.cpp)
set_target_properties(test_odr_clash PROPERTIES UNITY_BUILD OFF)
nnlod_compile_options(test_odr_clash)
add_test(NAME odr.finds_a_clash COMMAND ${merge} -o clash.o $<TARGET_OBJECTS:test_odr_clash> COMMAND_EXPAND_LISTS)
set_tests_properties(odr.finds_a_clash PROPERTIES PASS_REGULAR_EXPRESSION "error: type .struct Level. violates")
set_tests_properties(odr.finds_a_clash PROPERTIES ENVIRONMENT LC_ALL=C)
