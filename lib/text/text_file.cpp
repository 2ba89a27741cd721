#include "text/text_file.hpp"

#include <unicode/ucnv.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <memory>
#include <optional>

#include "core/error.hpp"
#include "core/input_files.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {

std::string read_bytes(const std::filesystem::path& file, Index max_bytes) {
  note_input(file);
  std::error_code size_unknown;
  Index size = std::max<Index>(static_cast<Index>(std::filesystem::file_size(file, size_unknown)), 0);
  std::string bytes;
  if (size <= max_bytes) bytes.reserve(size);
  std::ifstream stream(file, std::ios::binary);
  for (std::array<char, 65536> block{}; stream && size <= max_bytes; size = std::ssize(bytes)) {
    bytes.append(block.data(), stream.read(block.data(), block.size()).gcount());
  }
  if (size > max_bytes) {
    throw InputError("{} is larger than {}, the limit for such a file; check that it is the right one",
                     file.string(), bytes_text(static_cast<double>(max_bytes)));
  }
  if (!stream.eof())
    throw InputError("cannot read {}: {}; check the path", file.string(), std::strerror(errno));
  return bytes;
}

namespace {

/// Nothing for bytes that are no text.
std::optional<std::string> decoded(std::string bytes) {
  const auto size = static_cast<std::int32_t>(bytes.size());
  const auto room = static_cast<std::int32_t>(std::min(3 * Index{size} + 1, max_decoded_bytes));
  const auto text = std::make_unique_for_overwrite<char[]>(room);
  UErrorCode status = U_ZERO_ERROR;
  // Without a byte-order mark ICU names no encoding, and takes its default, UTF-8.
  const std::int32_t length =
      ucnv_convert("UTF-8", ucnv_detectUnicodeSignature(bytes.data(), size, nullptr, &status), text.get(),
                   room, bytes.data(), size, &status);
  bytes.assign(text.get(), U_FAILURE(status) ? 0 : length);
  if (U_FAILURE(status) || bytes.find('\0') != std::string::npos) return std::nullopt;
  return bytes;
}

}  // namespace

bool is_text(std::string bytes) { return decoded(std::move(bytes)).has_value(); }

std::string decode_text(std::string bytes, const std::string& source) {
  if (auto text = decoded(std::move(bytes))) return std::move(*text);
  throw InputError(
      "{} is not a text file; unpack an archive, and save a spreadsheet or any other text as UTF-8", source);
}

std::string read_text(const std::filesystem::path& file, Index max_bytes) {
  return as_typed(decode_text(read_bytes(file, std::min(max_bytes, max_decoded_bytes)), file.string()));
}

}  // namespace nnlod
