#pragma once

#include "lod/discretization.hpp"
#include "lod/fine_element.hpp"

namespace nnlod {

/// One element's part of I_H. The element projects a function onto its hats, in the L2 product or the
/// A-weighted one; I_H is the mean of these corner values at each node, with the weights given here.
///
/// With M the moments against the hats and G their Gram matrix, the corner values are G^-1 M u, and the
/// weights D are the reciprocals of the diagonal of G^-1. On a site the product is over the element's open
/// fine cells (`Site::is_open`); without any, the weights and the functionals are zero.
class ElementProjection {
 public:
  /// `element` must outlive this.
  ElementProjection(const FineElement& element, Interpolation interpolation, Site site = {});

  bool is_weighted() const { return weighted_; }

  /// Moves on to an element.
  void set_element(const Medium& medium, const Coord& element);
  /// The same without a site, for an element with this coefficient.
  void set_coefficient(std::span<const double> a);

  const std::array<double, 8>& weights() const { return weights_; }
  /// G^-1 D.
  const SmallMatrix& dual() const { return dual_; }
  /// M' G^-1 D: column k, times u at the fine nodes, is weight k times corner value k.
  const SmallMatrix& functionals();

 private:
  void update();
  SmallMatrix moments() const;

  const FineElement& element_;
  bool weighted_;
  Site site_;
  /// Per fine cell; empty if all are open.
  std::vector<bool> open_;
  /// Column c is the Gram matrix of coefficient cell c.
  SmallMatrix cell_grams_;
  std::vector<double> density_;
  SmallMatrix gram_;
  std::array<double, 8> weights_{};
  SmallMatrix dual_;
  SmallMatrix functionals_;
};

}  // namespace nnlod
