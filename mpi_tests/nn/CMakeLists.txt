nnlod_test(nn LINK nnlod_nn deps::highway)

# On a processor with AMX, the other kernel.
add_test(NAME nn.without_amx COMMAND test_nn --gtest_filter=Bf16.*)
set_tests_properties(nn.without_amx PROPERTIES
  ENVIRONMENT "${NNLOD_TEST_ENVIRONMENT};ONEDNN_MAX_CPU_ISA=AVX512_CORE_BF16")
