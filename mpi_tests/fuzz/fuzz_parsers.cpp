// libFuzzer's entry. The first byte of an input chooses the parser, and the second its options.
// A parser may refuse with InputError; any other exception is a finding.

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "deck/command_line.hpp"
#include "deck/sample_keys.hpp"
#include "formats/delimited_text.hpp"
#include "formats/grid_readers.hpp"
#include "formats/placement.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {

/// HDF5 is parsed by its own library, which the fuzzer does not link.
std::unique_ptr<GridFile> open_hdf5(const std::filesystem::path&, const GridRequest&) {
  throw InputError("not fuzzed");
}

namespace {

/// Whatever is accepted must resolve to a deck that means the same.
void fuzz_deck(const std::string& text) {
  static const KeyTable keys = sample_keys();
  const auto resolve = [](const std::string& deck) {
    return Deck(keys, parse_deck_text(keys, deck, "deck", "/absent"), {}, "/absent")
        .settings({"mesh", "lod", "field", "solve", "case"});
  };
  const Settings settings = resolve(text);
  try {
    if (resolve(to_text(settings)) != settings) std::abort();
  } catch (const InputError&) {
    std::abort();
  }
}

void fuzz_table(const std::string& text) {
  const DelimitedText table(text, "table");
  Index rows = 0;
  table.for_each_row([&](const Cells&, Index) { ++rows; });
  for (Index column = 0; column < std::min<Index>(table.width(), 4); ++column) {
    if (std::ssize(table.numbers(column)) != rows) std::abort();
  }
}

std::unique_ptr<GridFile> npy_from(const std::string& bytes) {
  static const int file = memfd_create("npy", 0);
  if (ftruncate(file, 0) != 0 || pwrite(file, bytes.data(), bytes.size(), 0) < 0) std::abort();
  return open_npy("/proc/self/fd/" + std::to_string(file));
}

void fuzz_grid(const std::string& bytes, bool is_npy, unsigned options) {
  const auto chosen = [&](int bit) { return (options >> bit & 1U) != 0; };
  GridRequest request;
  request.variable = std::array{"", "2", "permz", "k"}[options % 4];
  request.is_mask = chosen(6) && options % 4 == 0;
  if (chosen(2)) request.file_cells = {3, 2, 2};
  GridSelection selection{.window = {}, .layers = {}, .transpose = chosen(3), .resample = chosen(4)};
  if (chosen(5)) selection.layers = {{1, 0}};
  if (chosen(7)) selection.window = {{1, 3}, {}};
  selection.flip[1] = chosen(7);
  const auto file =
      is_npy ? npy_from(bytes) : parse_grid_text(as_typed(decode_text(bytes, "grid")), "grid", request);
  // A short text may rightly describe a grid too large for a quick run.
  if (file->count() > 10'000) return;
  stated_cells(*file, request, selection, 0);
  if (chosen(6)) request.ignored.add(Topic::position);
  const GridLayout layout =
      place_on_mesh(*file, request, selection, {2, {1, 1, 1}, {3, 2, 1}, 1, {15, 18, 1}, {-2.5, -4.5, 0}});
  stated_tensor(*file, layout);
  for (const Index field : {Index{0}, layout.field_count() - 1}) {
    layout.describe_cell(*file, field, std::ssize(layout.read(*file, field)) - 1);
  }
}

void fuzz(char parser, unsigned options, const std::string& bytes) {
  if (parser == 'n') return fuzz_grid(bytes, true, options);
  // Included files and patterns would lead the parsers to the machine's own files.
  const std::string text = as_typed(decode_text(bytes, "input"));
  if (parser == 'g' && to_lower(text).find("include") == std::string::npos) fuzz_grid(bytes, false, options);
  if (parser == 'd' && text.find_first_of("*?") == std::string::npos) fuzz_deck(text);
  if (parser == 't') fuzz_table(text);
  if (parser == 'c') parse_command_line(sample_keys(), split_items(text));
}

}  // namespace
}  // namespace nnlod

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  try {
    if (size >= 2) nnlod::fuzz(data[0], static_cast<unsigned char>(data[1]), {data + 2, size - 2});
  } catch (const nnlod::InputError&) {
    return 0;
  }
  return 0;
}
