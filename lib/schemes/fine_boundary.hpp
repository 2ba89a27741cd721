#pragma once

#include "schemes/node_load.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// This rank's fine nodes that are no plain unknowns: inactive, fixed, leaky, or on a Dirichlet face.
class FineBoundary {
 public:
  FineBoundary(const Domain& domain, const NodeGrid& grid);

  /// The nodes on Dirichlet faces that are active and not fixed.
  const std::vector<Index>& on_faces() const { return on_faces_; }
  const std::vector<std::pair<Index, Site::Node>>& fixed() const { return fixed_; }
  const std::vector<Index>& inactive() const { return inactive_; }
  /// A cell's nodes share its conductance as their hats share its volume.
  const Leakage& leakage() const { return leakage_; }

  /// Without the halo.
  void mark_held(HeldNodes& held) const;

 private:
  void add_leaks(const Domain& domain, const NodeGrid& grid);

  std::vector<Index> on_faces_;
  std::vector<Index> inactive_;
  std::vector<std::pair<Index, Site::Node>> fixed_;
  Leakage leakage_;
};

}  // namespace nnlod
