#pragma once

// For the sources of this module only: one reader per format, and what they share.

#include <cstdint>
#include <optional>

#include "formats/grid_file.hpp"

namespace nnlod {

/// Values in memory.
class HeldGrid : public GridFile {
 public:
  void read(Index first, std::span<double> out) override;
  Index line_of(Index position) const override;
  double held_bytes() const override { return 8.0 * static_cast<double>(count() + std::ssize(odd_lines)); }

  /// Adds the next value. Throws InputError past the limit of size.
  void add(double value, Index line);
  /// Remembers the line of the value at `position`, if a message may need it. Positions must rise.
  void note_line(double value, Index position, Index line);

  std::vector<double> values;
  /// Positions with their lines, for the first value of each line that is missing or not positive.
  std::vector<std::pair<std::uint32_t, std::uint32_t>> odd_lines;
};

/// The product of the extents. Throws InputError, naming `source`, unless it is from 1 to `limit`.
Index checked_count(const std::vector<Index>& extents, Index limit, const std::string& source);

/// The whole number that the text is, if that is at least 1; otherwise 0.
Index to_count(std::string_view text);

/// A word of a list in Fortran's style: `1.5`, `3*1.5`, `nan`, or `3*` for three values that are left out.
struct Repeat {
  std::optional<double> value;
  Index count = 1;
};
/// Nothing for any other word.
std::optional<Repeat> to_repeat(std::string_view word);

/// What the lengths of the lines say about a text of numbers.
class LineLengths {
 public:
  void add(Index length, Index line);
  /// Makes a matrix of a list whose lines are equally long, or else notes how they differ.
  void arrange(GridFile& list) const;
  const std::string& hint() const { return hint_; }

 private:
  Index lines_ = 0;
  Index first_ = 0;
  Index uneven_ = 0;
  Index last_ = 0;
  std::string hint_;
};

bool looks_like_esri(std::string_view text);
bool looks_like_gslib(std::string_view text);
bool looks_like_modflow(std::string_view text);
bool looks_like_grdecl(std::string_view text, const std::filesystem::path& path);

std::unique_ptr<GridFile> read_esri(std::string text, const std::string& source, const GridRequest& request);
std::unique_ptr<GridFile> read_gslib(std::string text, const std::string& source, const GridRequest& request);
std::unique_ptr<GridFile> read_delimited(std::string text, const std::string& source,
                                         const GridRequest& request);
std::unique_ptr<GridFile> read_modflow(std::string_view text, const std::string& source,
                                       const GridRequest& request);
std::unique_ptr<GridFile> read_grdecl(std::string text, const std::filesystem::path& path,
                                      const GridRequest& request);
std::unique_ptr<GridFile> open_npy(const std::filesystem::path& path);
std::unique_ptr<GridFile> open_hdf5(const std::filesystem::path& path, const GridRequest& request);

class DelimitedText;
/// The column that `variable` names or numbers, or the only one that is no coordinate; null if there is no
/// such single column. Coordinates that form a grid decide the order of the values.
std::unique_ptr<HeldGrid> read_column(const DelimitedText& table, const std::string& variable);

}  // namespace nnlod
