#pragma once

#include "study/keys/field_keys.hpp"

namespace nnlod {

/// The coarse grid of one sample as a simulator reads it. It holds only what was computed or read.
class UpscaledGrid {
 public:
  /// Collective. `blocks` has the blocks as its elements. `field` must outlive this.
  UpscaledGrid(const StudyInput& input, const DeckField& field, const Mesh& blocks);

  /// Not collective. GRDECL text, from a row of `/permeability` and one of `/mean_coefficient`.
  std::string text(Index sample, const std::vector<double>& along, const std::vector<double>& means) const;

 private:
  /// Per block, the permeability along an axis that the mesh lacks; empty if nothing tells it.
  std::vector<double> across(int axis, Index sample, const std::vector<double>& means) const;
  FieldPlace place_of(Index sample) const;

  const DeckField& field_;
  Mesh blocks_;
  /// For each axis that the mesh lacks: the files' own permeability along it, if they have one.
  std::array<std::optional<FileField>, 3> across_;
};

}  // namespace nnlod
