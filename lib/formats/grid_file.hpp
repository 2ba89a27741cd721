#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "domain/mesh.hpp"
#include "formats/file_axis.hpp"
#include "formats/statement.hpp"

namespace nnlod {

/// The most values in a text file, or in one grid of a binary stack.
inline constexpr Index max_grid_values = 250'000'000;
/// The most bytes of a text file together with all that it includes.
inline constexpr Index max_text_bytes = 4'000'000'000;

/// `table` is a matrix, a list or columns, whichever fits; `list` is every number in the order of the text.
/// `esri` is a raster in text, and `raster` any other file that GDAL reads.
enum class GridFormat { automatic, grdecl, table, list, gslib, esri, npy, hdf5, raster };
/// With `either`, a lone point or comma marks decimals wherever the text leaves a doubt.
enum class DecimalMark { automatic, point, comma, either };

/// Which values of a file are wanted. Messages call these options by their deck keys.
struct GridRequest {
  GridFormat format = GridFormat::automatic;
  /// The dataset, keyword, band or column; empty if the file leaves no choice.
  std::string variable;
  DecimalMark decimal = DecimalMark::automatic;
  /// The extents of the file's grid, x first; empty if the file or the mesh is to tell.
  std::vector<Index> file_cells;
  IgnoredTopics ignored = {};
  /// Whether the values tell the active cells. They may then be words, or rows without a value.
  bool is_mask = false;
  /// What serves if `variable` is empty, and the file does not mark its active cells itself.
  std::string fallback_variable = {};
  /// Whether the cells that the file marks as inactive count as having no value.
  bool drops_inactive = false;
  /// If true, no value will be read, and a file that states no geometry need not be opened.
  bool wants_geometry_only = false;
  /// Whether the order of the rows counts as geometry for that.
  bool wants_direction = false;
  /// Whether the values are the field's A itself, so that a net-to-gross ratio scales the horizontal ones;
  /// and whether the vertical A is read from a variable of its own.
  bool applies_net_to_gross = false;
  bool has_own_vertical = false;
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

/// What every reader returns: the values of one variable, and all that the file states about them.
/// Failures are InputErrors that name the file.
class GridFile {
 public:
  virtual ~GridFile() = default;

  /// Fills `values` from position `first` on. A value that the file lacks is NaN.
  virtual void read(Index first, std::span<double> values) = 0;
  /// The line of a value that is missing or not positive; 0 if it has none.
  virtual Index line_of(Index /*position*/) const { return 0; }
  /// The bytes that the values take in memory between reads.
  virtual double held_bytes() const { return 0; }

  /// A file that lists only some cells of the mesh takes the others as gaps.
  virtual void extend_to(const Mesh& /*mesh*/) {}
  /// Completes the description, where that takes memory for each cell. It is called once the `grid` is
  /// known to fit.
  virtual void complete(const Box& /*grid*/) {}
  /// 0 in the cells that the file marks as inactive, and 1 in the others; null if it marks none.
  virtual GridFile* activity() { return nullptr; }
  /// These two only before the first `read`, and null if the file has none. Per cell: z at its first (0) or
  /// second (1) face; the factor on its face towards the file's next cell along an axis.
  virtual std::unique_ptr<GridFile> layer_faces(int /*side*/) { return nullptr; }
  virtual std::unique_ptr<GridFile> multipliers(int /*axis*/) { return nullptr; }
  /// Whether a variable of `tensor` has other values. Only before the first `read`.
  virtual bool differs_from(const std::string& other) { return other != variable; }

  Index count() const;

  /// For messages: the path, and which of the file's variables this is.
  std::string source;
  std::string variable;
  /// Whether the format has one array, without a name.
  bool is_unnamed = false;
  /// Whether the file says that it holds ln A.
  bool holds_logarithms = false;
  /// The variables that hold the coefficient along x, y and z; empty where there is none.
  std::array<std::string, 3> tensor;

  Arrangement arrangement = Arrangement::list;
  std::vector<Index> shape;
  /// For an `array`: how many of its last axes lie in space; 0 if the file does not say.
  int dim = 0;
  /// For `rows`: whether white space parts the values, as in a list that wraps.
  bool may_wrap = false;
  /// For `rows`: whether the file says that its lines mean nothing.
  bool wraps = false;
  /// For a `list` whose lines differ in length: how many there are.
  Index uneven_lines = 0;
  /// For a table whose unnamed columns look like coordinates: how many rows the faster one runs through.
  Index row_length = 0;
  /// What the reader saw that may explain a wrong count.
  std::string count_hint;

  std::vector<FileAxis> axes;
  /// The lines of a header that state the corner and the cell size; 0 if there are none.
  Index corner_line = 0;
  Index cell_size_line = 0;
  /// Whether the file says which axis is which. The values then come x fastest, even if it
  /// `stores_x_slowest`.
  bool names_axes = false;
  bool stores_x_slowest = false;
  /// Whether users count the rows from the south, whichever comes first.
  bool counts_from_south = false;
  /// The coordinate system, as "EPSG:NUMBER" or well-known text. Only for `wants_geometry_only`.
  std::string crs;
  std::vector<Statement> statements;

  /// Complete once values have been read.
  std::vector<std::string> warnings;
};

/// Not collective. The format is told from the content, unless the request names it. Null only if the request
/// `wants_geometry_only`, and the file states none.
std::unique_ptr<GridFile> open_grid_file(const std::filesystem::path& path, const GridRequest& request);

/// The same for decoded text; `path` names it, and is where included files are sought.
std::unique_ptr<GridFile> parse_grid_text(std::string text, const std::filesystem::path& path,
                                          const GridRequest& request);

}  // namespace nnlod
