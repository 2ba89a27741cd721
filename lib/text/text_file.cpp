#include "text/text_file.hpp"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>
#include <optional>

#include "core/error.hpp"
#include "text/numbers.hpp"

namespace nnlod {
namespace {

using namespace std::string_view_literals;

/// Nothing if the bytes are not valid in that encoding.
std::optional<std::string> to_utf8(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (converter == reinterpret_cast<iconv_t>(-1)) return std::nullopt;
  std::string text;
  std::array<char, 16384> block{};
  char* in = bytes.data();
  std::size_t in_left = bytes.size();
  bool valid = true;
  while (valid && in_left > 0) {
    char* out = block.data();
    std::size_t out_left = block.size();
    valid =
        iconv(converter, &in, &in_left, &out, &out_left) != static_cast<std::size_t>(-1) || errno == E2BIG;
    text.append(block.data(), out);
  }
  iconv_close(converter);
  if (!valid) return std::nullopt;
  return text;
}

/// By the byte-order mark, or by the zero bytes of a first character in ASCII; null for 8-bit text.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE") || (bytes.size() > 1 && bytes[0] != 0 && bytes[1] == 0))
    return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF") || (bytes.size() > 1 && bytes[0] == 0 && bytes[1] != 0))
    return "UTF-16BE";
  return nullptr;
}

std::optional<std::string> any_to_utf8(std::string bytes) {
  if (const char* encoding = wide_encoding(bytes)) return to_utf8(bytes, encoding);
  if (std::ranges::all_of(bytes, [](unsigned char c) { return c < 0x80; })) return bytes;
  for (const char* encoding : {"UTF-8", "WINDOWS-1252", "ISO-8859-1"}) {
    if (auto text = to_utf8(bytes, encoding)) return text;
  }
  return std::nullopt;
}

struct Replacement {
  std::string_view from;
  std::string_view to;
};

constexpr auto replacements = std::to_array<Replacement>({{"\r\r\n", "\n"},
                                                          {"\r\n", "\n"},
                                                          {"\r", "\n"},
                                                          {"\x1A", ""},  // the end-of-file mark of DOS
                                                          {"\uFEFF", ""},
                                                          {"\u200B", ""},
                                                          {"\u00A0", " "},
                                                          {"\u2009", " "},
                                                          {"\u202F", " "},
                                                          {"\u2212", "-"},
                                                          {"\u201C", "\""},
                                                          {"\u201D", "\""},
                                                          {"\u201E", "\""}});

/// In place, since no replacement is longer than what it replaces.
void simplify(std::string& text) {
  std::size_t kept = 0;
  for (std::size_t at = 0; at < text.size();) {
    const auto byte = static_cast<unsigned char>(text[at]);
    const auto* found = replacements.end();
    if (byte < ' ' ? byte != '\n' : byte >= 0xC2) {
      const std::string_view rest = std::string_view(text).substr(at);
      found =
          std::ranges::find_if(replacements, [&](const Replacement& r) { return rest.starts_with(r.from); });
    }
    if (found == replacements.end()) {
      text[kept++] = text[at++];
    } else {
      kept += found->to.copy(&text[kept], found->to.size());
      at += found->from.size();
    }
  }
  text.resize(kept);
}

}  // namespace

std::string read_bytes(const std::filesystem::path& file, Index max_bytes) {
  const auto unreadable = [&] {
    return InputError("cannot read {}: {}; check the path", file.string(), std::strerror(errno));
  };
  const auto check_size = [&](std::uintmax_t size) {
    if (size <= static_cast<std::uintmax_t>(max_bytes)) return;
    throw InputError("{} is larger than {}, the limit for such a file; check that it is the right one",
                     file.string(), bytes_text(static_cast<double>(max_bytes)));
  };
  const auto close = [](std::FILE* open) { std::fclose(open); };
  const std::unique_ptr<std::FILE, decltype(close)> stream(std::fopen(file.c_str(), "rb"), close);
  if (!stream) throw unreadable();

  std::string bytes;
  std::error_code size_unknown;
  if (const auto size = std::filesystem::file_size(file, size_unknown); !size_unknown) {
    check_size(size);
    bytes.reserve(size);
  }
  std::array<char, 65536> block{};
  while (const std::size_t count = std::fread(block.data(), 1, block.size(), stream.get())) {
    check_size(bytes.size() + count);
    bytes.append(block.data(), count);
  }
  if (std::ferror(stream.get()) != 0) throw unreadable();
  return bytes;
}

std::string decode_text(std::string bytes, const std::string& source) {
  if (bytes.starts_with("PK\x03\x04") || bytes.starts_with("\x1F\x8B")) {
    throw InputError("{} is an archive or a spreadsheet; unpack it, or save it as text", source);
  }
  std::optional<std::string> text = any_to_utf8(std::move(bytes));
  if (!text || text->find('\0') != std::string::npos) {
    throw InputError("{} is not a text file; check that it is the right one, or save it as UTF-8", source);
  }
  simplify(*text);
  return *std::move(text);
}

}  // namespace nnlod
