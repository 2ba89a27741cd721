#pragma once

#include "domain/history.hpp"
#include "schemes/volume_links.hpp"

namespace nnlod {

/// How full each node's volume is at a head u, and how much water it then stores. Arrays have their halos.
///
/// MODFLOW 6's Newton formulation rounds the two corners of the saturation over a millionth of the thickness.
/// Here its straight part goes on to 0 and 1, so that a cell can be exactly dry.
class Saturation {
 public:
  /// Collective. `history` may be null.
  Saturation(const Volumes& volumes, const History* history);

  /// Null unless some cell is convertible.
  const WaterTable* table() const { return table_; }
  bool is_convertible(Index node) const {
    return table_ != nullptr && (flags_[node] & conducts_by_head) != 0;
  }

  bool can_empty(Index node) const { return table_ != nullptr && (flags_[node] & stores_by_head) != 0; }

  /// With a water table: the head at which the saturation is 0, and the rise from there to 1.
  double base(Index node) const { return bases_[node]; }
  double height(Index node) const { return heights_[node]; }
  /// With its derivative by u as `first`, which at the base is that from above.
  Dual at(Index node, double u) const {
    const double inverse = inverse_heights_[node], share = (u - bases_[node]) * inverse;
    return {std::clamp(share, 0.0, 1.0), share >= 0 && share < 1 ? inverse : 0};
  }

  /// Likewise, up to a constant: the water in one of this rank's volumes. Only in time.
  Dual stored(Index node, double u) const {
    if (!can_empty(node)) return {elastic_[node] * u, elastic_[node]};
    const Dual share = at(node, u), depth(u - bases_[node], 1);
    if (!table_->confined_storage_only)
      return share * (yields_[node] + elastic_[node] * (depth - 0.5 * heights_[node] * share));
    return share.value < 1 ? yields_[node] * share
                           : yields_[node] + elastic_[node] * (depth - heights_[node]);
  }
  /// The most that it stores per unit of head.
  double capacity(Index node) const {
    return elastic_[node] + (yields_.empty() ? 0 : yields_[node] * inverse_heights_[node]);
  }

  /// Per node of this rank, the mean of an array over the coefficient cells; empty for an empty one.
  std::vector<double> on_nodes(const std::vector<double>& of_cells) const;

 private:
  enum Flag : std::uint8_t { conducts_by_head = 1, stores_by_head = 2 };

  void read_table();
  void read_storage(const History& history);

  const Volumes& volumes_;
  const WaterTable* table_;
  NodeArray<std::uint8_t> flags_;
  NodeArray<double> bases_, heights_, inverse_heights_;
  /// S, and the specific yield, times the volume.
  std::vector<double> elastic_, yields_;
};

}  // namespace nnlod
