#pragma once

#include "domain/water_table.hpp"
#include "schemes/dual_number.hpp"
#include "schemes/medium_survey.hpp"
#include "schemes/volume_grid.hpp"

namespace nnlod {

/// The conductances between neighbouring nodes. Link k of a node leads to the next one along `axes[k]`. Two
/// volumes exchange through their halves and any barrier in series, and nothing at an edge or a corner.
/// Arrays over the nodes have their halos.
class VolumeLinks {
 public:
  /// What multiplies a volume's A, and the saturated share of its thickness.
  struct Side {
    Dual factor = 1, saturation = 1;
  };

  /// Collective. `grid` must outlive this.
  explicit VolumeLinks(const VolumeGrid& grid);

  /// The slices of the coefficient cells that this rank must hold.
  Range needed_slices() const;
  /// Collective.
  void set_medium(const Medium& medium);

  /// Of saturated volumes; 0 where there is no link.
  const double* conductances(int k) const { return conductances_.data(k); }
  /// That of an open link, given its two volumes. Between layers `Side::saturation` shortens the way.
  Dual conductance(int k, Index node, const Side& from, const Side& to) const;

  /// Of the last medium, with the strengths of the solver's axes.
  const MediumSurvey& survey() const { return survey_; }
  /// A typical conductance along the strongest axis.
  double scale() const { return scale_; }

  /// How many fine cells that conduct a node stands for; 0 on a face.
  double fine_count(Index node) const { return counts_[node]; }
  /// With a water table or barriers. A face's node has those of its volume.
  double thickness(Index node) const { return thicknesses_[node]; }
  double bottom(Index node) const { return bottoms_[node]; }

  /// On one rank: adds derivatives by the nodes' ln A to those by the coefficient cells'.
  void add_to_cells(std::span<const double> by_node, std::span<double> by_cell) const;

 private:
  void measure_volumes();
  void mark_faces();
  void measure_faces(int k);
  void find_survey(const Medium& medium);
  double half_resistance(int k, Index node) const { return shapes_.data(k)[node] * resistivity(k)[node]; }
  const double* resistivity(int k) const { return resistivities_.data(resistivities_.count() > 1 ? k : 0); }
  Dual averaged(int k, Index node, const Side& from, const Side& to) const;

  const VolumeGrid& grid_;
  Averaging averaging_;
  std::array<Index, 3> steps_{};
  NodeArray<double> counts_, thicknesses_, bottoms_;
  /// Per link: the resistance of half the volume at A = 1, which is 0 on a face and infinite where nothing
  /// conducts; and, unless the averaging is harmonic, half its length.
  NodeArray<double> shapes_, lengths_;
  /// Per link, if any has one. A barrier's resistance is over the face's width in a layer, and over its area
  /// between layers.
  NodeArray<double> multipliers_, barriers_;
  /// The geometric mean of the conductances at A = 1.
  Point typical_{};
  /// Whether barriers or multipliers part some cells from every boundary.
  bool has_compartment_ = false;

  /// 1 / A, per link for a tensor.
  NodeArray<double> resistivities_, conductances_;
  MediumSurvey survey_;
  double scale_ = 1;
};

/// A grid with its links, which the solvers on it share.
struct Volumes {
  /// Collective.
  Volumes(const Domain& domain, std::span<const Problem> problems, const Comm& team, int merge = 1)
      : grid(domain, problems, team, merge), links(grid) {}
  Volumes(const Volumes&) = delete;
  Volumes& operator=(const Volumes&) = delete;

  VolumeGrid grid;
  VolumeLinks links;
};

/// The arrays over the nodes that `VolumeLinks` holds.
int volume_link_arrays(const Domain& domain, bool is_tensor);

}  // namespace nnlod
