#pragma once

#include <array>

#include "formats/grid_file.hpp"

namespace nnlod {

/// Which cells of a file make a field. In a range, an `end` of 0 stands for the end of the axis.
struct GridSelection {
  /// A range per axis of the file's grid, x first; empty for all of it.
  std::vector<Range> window;
  /// Ranges along the file's z; each layer in them is a field of its own.
  std::vector<Range> layers;
  /// Whether the file has x slowest, not fastest.
  bool transpose = false;
  /// The axes of the mesh along which the file runs backwards.
  std::array<bool, 3> flip{};
  /// Whether the selected cells may differ in number from the mesh's.
  bool resample = false;
  /// Whether the deck gives `flip`, if only to say that there is none.
  bool states_flip = false;
};

/// The cells that a field takes along one axis of a file.
struct ChosenAxis {
  /// The axis of the file: 0, 1 or 2.
  int name = 0;
  Index cells = 1;
  /// Null if the file states nothing of it. It points into the file.
  const FileAxis* stated = nullptr;
  /// The faces of the chosen cells; empty if the file states none.
  std::span<const double> faces = {};

  double low() const { return std::min(faces.front(), faces.back()); }
  double length() const { return std::abs(faces.back() - faces.front()); }
};

/// Where the cells of each field lie among the values of a file. See `place_on_mesh`.
class GridLayout {
 public:
  /// Throws InputError, with the remedy, unless there is one clear way to fit the file to `cells`.
  GridLayout(GridFile& file, const GridRequest& request, GridSelection selection, const Box& cells);

  Index field_count() const { return grid_count_ * std::ssize(layers_); }
  /// How many grids the file holds. Each gives the same number of fields.
  Index grid_count() const { return grid_count_; }
  /// The cells of one field. They are the mesh's, unless the selection resamples.
  const Box& cells() const { return cells_; }
  /// How many values `read` holds at once beside its result.
  Index span() const;

  /// The values of a field, x fastest.
  std::vector<double> read(GridFile& file, Index field) const;
  /// "FILE:LINE: PERMX, cell (3, 5, 1)", in the file's own grid and from 1, for a cell of a field.
  std::string describe_cell(const GridFile& file, Index field, Index cell) const;
  /// What lies along an axis of the mesh. Those beyond its dimension are the axes that the field leaves out.
  ChosenAxis along(const GridFile& file, int axis, Index field = 0) const;
  /// Whether the values run backwards along an axis of the mesh.
  bool is_flipped(int axis) const { return flip_[axis]; }

 private:
  void select(const GridFile& file, const GridSelection& selection);
  void fit(const GridFile& file, const GridSelection& selection, const Box& cells);
  void orient(const GridFile& file, const GridSelection& selection, const IgnoredTopics& ignored);
  /// What the file states of an axis of its grid; null if nothing.
  const FileAxis* stated_axis(const GridFile& file, int axis) const;
  /// Whether users count the cells along this axis of the grid against the order of the values.
  bool counts_backwards(const GridFile& file, int axis) const;
  Coord in_file(Index field, const Coord& cell) const;
  Index position(Index field, const Coord& cell) const;

  /// The file's grid, how many of them it holds, and the step in its values along each axis.
  Box grid_;
  Index grid_count_ = 1;
  std::array<Index, 3> stride_{};
  std::array<Range, 3> window_;
  /// The first z of each field within a grid.
  std::vector<Index> layers_;
  Box cells_;
  /// The file's axis for each of the mesh's, and then the others.
  Coord axis_{0, 1, 2};
  std::array<bool, 3> flip_{};
};

}  // namespace nnlod
