#pragma once

#include "schemes/loads.hpp"
#include "schemes/volume_grid.hpp"

namespace nnlod {

/// The data of a steady problem, or of one moment, on this rank's nodes of a `VolumeGrid`. Outlets are
/// numbered as in node_load.hpp.
struct VolumeLoad {
  /// On a Dirichlet face, with the value at the middle of the volume's side; or in a fixed cell.
  struct Held {
    Index node;
    double value;
    int outlet;
  };
  /// Gains conductance * (value - clamp(u, bottom, top)). `row` is its position in `Leakage::cells`.
  struct Leak {
    Index node;
    double conductance, value, bottom, top;
    int outlet, row;
  };
  /// `origin` is the position of a well, or the Neumann face.
  struct Inflow {
    Index node;
    double rate;
    int origin;
  };

  VolumeLoad() = default;
  /// Not collective. Shares the sources of `earlier` if they are the same. Throws InputError if a formula is
  /// not finite, or a load has no way out.
  VolumeLoad(const VolumeGrid& grid, const Site& site, const Problem& problem,
             const VolumeLoad* earlier = nullptr);

  /// Sorted by node.
  std::vector<Held> held;
  std::vector<Leak> leaks;
  std::vector<Inflow> wells, face_inflows;
  /// Per node; null if there are none.
  std::shared_ptr<const std::vector<double>> sources;
  /// Of all the problem's wells.
  std::vector<double> well_rates;

 private:
  void add_held(const VolumeGrid& grid, const Site& site, const Problem& problem);
  void add_leaks(const VolumeGrid& grid, const Site& site);
  void add_wells(const VolumeGrid& grid, const Problem& problem);
  void add_face_inflow(const VolumeGrid& grid, int face, const Expression& density);
  void add_sources(const VolumeGrid& grid, const Problem& problem);

  /// What `sources` came from: a number or a formula without t, and the values per cell.
  std::string source_text_;
  std::shared_ptr<const std::vector<double>> cell_source_;
};

/// The mean of a function over a fine cell, or over its side at a face, by two Gauss points per axis.
double mean_over(const VolumeGrid& grid, const Coord& fine, const Expression& function, int face = -1);

}  // namespace nnlod
