#pragma once

// For the sources of this module only: one reader per format, and what they share.

#include <cstdint>
#include <functional>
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

/// Whether a stored number is the mark for no data, which may be given in another precision.
bool equals_mark(double stored, double mark);

Statement rotation_statement(const std::string& source, double radians);

/// Cuts the positions of an array from `first` on into a few blocks, and visits each with its part of
/// `values`.
void for_each_block(const std::vector<Index>& shape, Index first, std::span<double> values,
                    const std::function<void(const std::vector<Index>& start, const std::vector<Index>& block,
                                             std::span<double> part)>& visit);

/// The one of `all` that `variable` names, in any case; without a name, the only one, or the only one of
/// `grids`.
std::string chosen_dataset(const std::string& source, const std::string& variable,
                           const std::vector<std::string>& all, const std::vector<std::string>& grids);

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

bool looks_like_text_raster(std::string_view text);
bool looks_like_gslib(std::string_view text);
bool looks_like_modflow(std::string_view text);
bool looks_like_grdecl(std::string_view text, const std::filesystem::path& path);

std::unique_ptr<GridFile> read_text_raster(std::string text, const std::filesystem::path& path,
                                           const GridRequest& request);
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
/// The column that the request names or numbers, or the only one that is no coordinate; null if there is no
/// such single column. Coordinates decide the order of the values.
std::unique_ptr<HeldGrid> read_column(const DelimitedText& table, const GridRequest& request);

/// The columns of a table that say which cell a row is for, x first.
struct CoordinateColumns {
  /// `rows` are indices whose direction on a map is open: MODFLOW counts them from the north.
  enum class Kind { lengths, indices, rows, degrees };

  std::vector<Index> columns;
  Kind kind = Kind::lengths;
  /// Whether the third is an index, whatever the others are.
  bool counts_layers = false;
};
CoordinateColumns coordinate_columns(const DelimitedText& table, std::optional<Index> values);

/// The values of the `rows` on the grid that their coordinates span. A cell without a row is a gap.
std::unique_ptr<HeldGrid> arrange_by_coordinates(const DelimitedText& table, const CoordinateColumns& columns,
                                                 const HeldGrid& rows, const IgnoredTopics& ignored);

}  // namespace nnlod
