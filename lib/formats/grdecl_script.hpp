#pragma once

#include <array>
#include <deque>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "formats/grid_readers.hpp"

namespace nnlod {

/// The first and last cell along i, j and k, from 1; 0 stands for the grid's own end.
using GrdeclBox = std::array<Index, 6>;

/// One thing that an Eclipse file does to one array.
struct GrdeclStep {
  /// "DATA" for listed values, or else the keyword, such as COPY or MULTIPLY.
  std::string action;
  std::string target;
  GrdeclBox box{};
  std::string file;
  Index line = 0;
  /// The array that COPY reads, or the operand of another action.
  std::string operand = {};
  /// For DATA: the text of the values, which starts at `line`, and whether a slash follows it.
  std::string_view data = {};
  bool closed = false;
};

/// The steps of an Eclipse file and those that it includes, up to the end of the grid's sections.
/// Values stay text, so that only the arrays that matter are read. Throws InputError.
struct GrdeclScript {
  GrdeclScript(std::string text, const std::filesystem::path& path);
  GrdeclScript(const GrdeclScript&) = delete;
  GrdeclScript& operator=(const GrdeclScript&) = delete;

  /// From SPECGRID or DIMENS, x first; empty without them.
  std::vector<Index> extents;
  std::vector<GrdeclStep> steps;
  /// Text that was skipped and might have changed an array, and keywords that no mesh can state.
  std::vector<Statement> statements;
  /// Whether GRIDUNIT says that MAPAXES has been applied.
  bool is_in_map_coordinates = false;
  /// The units of length of the grid and of MAPAXES, in metres; 0 where none is stated.
  double grid_unit = 0;
  double map_unit = 0;
  /// What the steps point into.
  std::deque<std::string> texts;
};

inline bool is_permeability(std::string_view name) {
  return name == "PERMX" || name == "PERMY" || name == "PERMZ";
}

/// Visits the words of a DATA step. Throws InputError, naming the file and line, for one that is no value,
/// and past the limit of size.
void for_each_grdecl_value(const GrdeclStep& step,
                           const std::function<void(const Repeat&, Index line)>& visit);

}  // namespace nnlod
