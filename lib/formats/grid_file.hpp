#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// The most values in a text file, or in one grid of a binary stack.
inline constexpr Index max_grid_values = 250'000'000;
/// The most bytes of a text file together with all that it includes.
inline constexpr Index max_text_bytes = 4'000'000'000;

/// `table` is a matrix, a list or columns, whichever fits; `list` is every number in the order of the text.
enum class GridFormat { automatic, grdecl, table, list, gslib, esri, npy, hdf5 };
enum class DecimalMark { automatic, point, comma };

/// Which values of a file are wanted. Messages call these options by their deck keys.
struct GridRequest {
  GridFormat format = GridFormat::automatic;
  /// The dataset, keyword or column; empty if the file leaves no choice.
  std::string variable;
  DecimalMark decimal = DecimalMark::automatic;
  /// The extents of the file's grid, x first; empty if the file or the mesh is to tell.
  std::vector<Index> file_cells;
  /// What becomes of the cells that ACTNUM marks as inactive: they keep their values, with a warning or
  /// without, or count as having none.
  enum class Inactive { warn, keep, drop } inactive = Inactive::warn;
  /// How many of PERMX, PERMY and PERMZ one of them is to stand for. If they differ, there is a warning.
  int compared_axes = 3;
  /// The keyword to take from an Eclipse file if `variable` is empty; if this is too, its permeability.
  std::string default_keyword = {};
};

/// How far a file's `shape` is to be trusted.
enum class Arrangement {
  /// {count}: the file does not say.
  list,
  /// {lines, values per line}: a matrix, columns, or a list that wraps.
  rows,
  /// That of a binary array, slowest axis first. Its first axis may count samples.
  array,
  /// {samples, z, y, x}.
  grid
};

/// What a file says about the coordinates along one axis of its values.
struct FileAxis {
  /// The step in the file's values, and the number of cells.
  Index stride = 1;
  Index extent = 1;
  /// The outer edge of the first cell, and the size of a cell, which is negative if the coordinates fall.
  double edge = 0;
  double step = 1;
  /// By how many cells `edge` may be off, and the lines that state it and the step.
  double slack = 0.01;
  Index edge_line = 0;
  Index step_line = 0;
};

/// The values of one variable in one file, in the file's order. Failures are InputErrors that name the file.
class GridFile {
 public:
  virtual ~GridFile() = default;

  /// Fills `values` from position `first` on. A value that the file lacks is NaN.
  virtual void read(Index first, std::span<double> values) = 0;
  /// The line of a value that is missing or not positive; 0 if it has none.
  virtual Index line_of(Index /*position*/) const { return 0; }
  /// The bytes that the values take in memory between reads.
  virtual double held_bytes() const { return 0; }

  Index count() const;

  /// For messages: the path, and which of the file's variables this is.
  std::string source;
  std::string variable;
  /// Whether the format has one array, without a name.
  bool is_unnamed = false;
  Arrangement arrangement = Arrangement::list;
  std::vector<Index> shape;
  /// For `rows`: whether white space parts the values, as in a list that wraps.
  bool may_wrap = false;
  /// For `rows`: whether the file says that its lines mean nothing.
  bool wraps = false;
  /// For a `list` whose lines differ in length: how many there are.
  Index uneven_lines = 0;
  /// For a table whose unnamed columns look like coordinates: how many rows the faster one runs through.
  Index row_length = 0;
  /// Whether y falls from row to row.
  bool north_first = false;
  /// Whether the file says that x is its slowest axis.
  bool x_slowest = false;
  std::vector<FileAxis> axes;
  /// Whether the file says that it holds ln A.
  bool holds_logarithms = false;
  /// A hint at why the count may be wrong.
  std::string count_hint;
  /// Complete once values have been read.
  std::vector<std::string> warnings;
};

/// Not collective. The format is told from the content, unless the request names it.
std::unique_ptr<GridFile> open_grid_file(const std::filesystem::path& path, const GridRequest& request);

/// The same for decoded text; `path` names it, and is where included files are sought.
std::unique_ptr<GridFile> parse_grid_text(std::string text, const std::filesystem::path& path,
                                          const GridRequest& request);

}  // namespace nnlod
