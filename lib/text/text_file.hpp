#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "core/range.hpp"

namespace nnlod {

/// The bytes of a file or pipe. Throws InputError if it cannot be read or holds more than `max_bytes`.
std::string read_bytes(const std::filesystem::path& file, Index max_bytes);

inline constexpr Index max_decoded_bytes = 2'000'000'000;

/// UTF-8, from at most `max_decoded_bytes` of UTF-8, or of UTF-16 or UTF-32 with a byte-order mark. Any other
/// byte, such as an accented letter of Windows-1252, becomes U+FFFD. Throws InputError, naming `source`, if
/// the bytes are not text.
std::string decode_text(std::string bytes, const std::string& source);
/// Whether `decode_text` takes these bytes.
bool is_text(std::string bytes);

/// The decoded text of a file, `as_typed`.
std::string read_text(const std::filesystem::path& file, Index max_bytes);

/// Walks through the lines of decoded text, which must outlive it.
class LineReader {
 public:
  explicit LineReader(std::string_view text) : rest_(text) {}

  /// Moves to the next line; false at the end.
  bool next() {
    if (rest_.empty()) return false;
    line_ = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(line_.size() + 1, rest_.size()));
    ++number_;
    return true;
  }
  std::string_view line() const { return line_; }
  /// From 1.
  Index number() const { return number_; }

 private:
  std::string_view rest_;
  std::string_view line_;
  Index number_ = 0;
};

}  // namespace nnlod
