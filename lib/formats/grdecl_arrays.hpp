#pragma once

// For the GRDECL reader only.

#include "formats/grdecl_script.hpp"

namespace nnlod {

using GrdeclSteps = std::vector<const GrdeclStep*>;

/// The steps on which an array's last state depends, in order; none if the file does not give it.
GrdeclSteps steps_for(const GrdeclScript& script, const std::string& array);
/// Of a DATA step.
Index value_count(const GrdeclStep& step);

/// Carries out the steps of a script on a grid. Failures are InputErrors that name the file and line.
class GrdeclArrays {
 public:
  /// `script` must outlive this.
  GrdeclArrays(const GrdeclScript& script, const Box& grid) : script_(script), grid_(grid) {}

  const GrdeclScript& script() const { return script_; }
  const Box& grid() const { return grid_; }
  bool has(const std::string& name) const { return !steps_for(script_, name).empty(); }

  /// A value per cell, NaN where there is none; empty if the file lacks the array. `owner` gets the warnings,
  /// and the lines of odd values.
  std::vector<double> evaluate(const std::string& name, HeldGrid* owner = nullptr);
  /// Visits the `count` values of a keyword that is no array of the cells. False if the file lacks it.
  bool for_each_listed(const std::string& name, Index count, const std::function<void(double)>& visit) const;
  /// Those values; empty if the file lacks the keyword.
  std::vector<double> listed(const std::string& name, Index count) const;

 private:
  struct Region {
    Coord first;
    Box box;
  };

  Region region_of(const GrdeclStep& step) const;
  Index layer_size() const { return Index{grid_.extent[0]} * grid_.extent[1]; }
  void assign(const GrdeclStep& step, std::vector<double>& array, bool keep_lines);
  void check_count(const GrdeclStep& step, Index count);
  void fill_from_above(const std::string& name, std::vector<double>& array);
  void warn(const std::string& text);

  const GrdeclScript& script_;
  Box grid_;
  /// These two hold during one `evaluate`. A value that is written as nan takes no other cell's value.
  HeldGrid* owner_ = nullptr;
  bool has_gaps_ = false;
};

/// Adds the axes that DX, TOPS, COORD, ZCORN, MAPAXES and their like give, and states what no even box can
/// be.
void read_grdecl_geometry(GrdeclArrays& arrays, GridFile& file);

/// Per cell, the depth of its top (side 0) or its bottom (1): the mean of ZCORN's corners, or from TOPS and
/// DZ.
std::vector<double> grdecl_depths(GrdeclArrays& arrays, int side);

}  // namespace nnlod
