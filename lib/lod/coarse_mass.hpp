#pragma once

#include "domain/history.hpp"
#include "domain/node_set.hpp"
#include "parallel/comm.hpp"
#include "solvers/linalg/wide_stencil.hpp"

namespace nnlod {

/// The mass matrix M of the hats: S times their products, by the fine nodes' lumped masses. It is the same
/// for all samples. Every rank holds it whole, and vectors run over all coarse nodes.
class CoarseMass {
 public:
  /// Collective.
  CoarseMass(const Domain& domain, const History& history, const Comm& team);

  WideStencil matrix() const { return {nodes_, Box::cube(nodes_.dim, 3), {0, nodes_.count()}, entries_}; }
  /// `product` may be `x`.
  void multiply(std::span<const double> x, std::span<double> product);
  /// The nodes that are not free.
  std::span<const Index> held() const { return held_; }

  /// The state that stores these `amounts`, which are S u tested with each hat. At the free nodes it is the y
  /// that has their amounts in M y, and is 0 elsewhere; at the others it is the amount that M y lacks. Unlike
  /// the amplitudes, y does not jump when the held values do.
  std::vector<double> state_of(const std::vector<double>& amounts);
  /// Those of the history's given initial state.
  const std::vector<double>& initial_amounts() const { return initial_amounts_; }

 private:
  void add_elements(const Domain& domain, const History& history, Range elements);

  Box nodes_;
  std::vector<Index> held_;
  /// By rows, and by diagonals for the products.
  std::vector<double> entries_, diagonals_;
  std::vector<double> initial_amounts_;
  /// A vector with the margins of the stencil.
  std::vector<double> padded_;
};

}  // namespace nnlod
