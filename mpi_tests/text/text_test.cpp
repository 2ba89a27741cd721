#include <bit>
#include <cmath>

#include "core/random.hpp"
#include "support/refusal.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

using namespace std::string_literals;

TEST(Numbers, ReadsEveryFormOfADeck) {
  const std::pair<const char*, double> cases[] = {
      {"2^-6", 0.015625},    {"1/64", 0.015625}, {"2^(-6)", 0.015625}, {" 1 / 2^6 ", 0.015625},
      {"-2^2", -4},          {".0225", 0.0225},  {"+3e2", 300},        {"1.5D-3", 1.5e-3},
      {"1.5-103", 1.5e-103}, {"0,125", 0.125},   {"2,5", 2.5},         {"7.", 7}};
  for (const auto& [text, value] : cases) EXPECT_EQ(parse_number(text), value) << text;
}

TEST(Numbers, RefusesWhatIsNotFinite) {
  for (const char* text :
       {"",         "nan", "inf",  "-Infinity", "1e999", "1e-999", "1/0",   "0/0",   "2^2000", "2^-2000",
        "1/2^2000", "1 2", "0x10", "1.2.3",     "+-1",   "1d",     "1e5d2", "1-100", "2*3",    "x^2"}) {
    EXPECT_TRUE(refused([&] { parse_number(text); }, "not a finite number")) << text;
  }
  EXPECT_TRUE(refused([] { parse_number("1,000"); }, "decimals or thousands"));
}

TEST(Numbers, IntegersAreExactOrRefused) {
  EXPECT_EQ(parse_integer("1e3"), 1000);
  EXPECT_EQ(parse_integer("2^10"), 1024);
  EXPECT_EQ(parse_integer("-1"), -1);
  EXPECT_EQ(parse_integer("010"), 10);
  EXPECT_EQ(parse_integer("9007199254740993"), 9007199254740993);
  EXPECT_TRUE(refused([] { parse_integer("2.5"); }, "whole"));
  EXPECT_TRUE(refused([] { parse_integer("1.000"); }, "decimals or thousands"));
  EXPECT_TRUE(refused([] { parse_integer("18446744073709551617"); }, "too large"));
}

TEST(Numbers, TextReadsBackBitForBit) {
  const Random random(1);
  for (int i = 0; i < 5000; ++i) {
    const auto bits = random.bits(i);
    const auto value = std::bit_cast<double>(std::array{bits[0], bits[1]});
    if (!std::isnormal(value)) continue;
    EXPECT_EQ(parse_number(number_text(value)), value);
  }
}

TEST(Strings, QuotedItemsReadBack) {
  const std::vector<std::string> items{"a b", "it's", "say \"hi\"", "#"};
  std::string text;
  for (const std::string& item : items) text += in_quotes(item) + "\t ";
  EXPECT_EQ(split_items(text), items);
  EXPECT_EQ(split_items("l'eau 'a b'"), (std::vector<std::string>{"l'eau", "a b"}));
  EXPECT_TRUE(refused([] { split_items("\"open"); }, "never closed"));
}

TEST(Strings, AnExcerptIsOneLineOfWholeCharacters) { EXPECT_EQ(excerpt("a\n\x1b\u00e9z", 4), "a ?..."); }

TEST(Decoding, EveryEncodingGivesTheSameText) {
  for (const std::string& bytes :
       {"a\u00e9\n1\n"s, "\xEF\xBB\xBF"s + "a\u00e9\r\n1\r\n", "a\u00e9\r1\r\x1A"s,
        "\xFF\xFE"s + "a\0\xE9\0\n\0"s + "1\0\n\0"s, "\xFE\xFF\0a\0\xE9\0\n\0"s + "1\0\n"s}) {
    EXPECT_EQ(as_typed(decode_text(bytes, "f")), "a\u00e9\n1\n");
  }
  EXPECT_EQ(as_typed("\u201Ca\u201D\u00A0\u22121"), "\"a\" -1");
  EXPECT_EQ(decode_text("", "f"), "");
}

TEST(Decoding, ALetterOfACodePageLeavesTheNumbersAlone) {
  EXPECT_EQ(decode_text("m\xB2;\xE9;1\xE4\n2", "f"), "m\uFFFD;\uFFFD;1\uFFFD\n2");
}

TEST(Decoding, RefusesWhatIsNoText) {
  EXPECT_TRUE(refused([] { decode_text("abc\0\1"s, "f"); }, "f is not a text file"));
  EXPECT_TRUE(refused([] { decode_text("PK\3\4\24\0"s, "f"); }, "spreadsheet"));
  EXPECT_TRUE(refused([] { read_bytes("/dev/zero", 100'000); }, "larger than 100 kB"));
  EXPECT_TRUE(refused([] { read_bytes("/", 100); }, "cannot read /"));
}

}  // namespace
}  // namespace nnlod
