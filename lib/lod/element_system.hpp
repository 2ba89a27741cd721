#pragma once

#include "lod/element_projection.hpp"
#include "lod/local_matrix_source.hpp"
#include "schemes/stiffness_matrix.hpp"

namespace nnlod {

/// The numbers of an element's border variables.
struct ElementBorder {
  int corners;
  int problems;
  int boundaries;

  /// The multiplier of I_H at a corner, and the amplitude of its hat.
  static int multiplier(int corner) { return corner; }
  int hat(int corner) const { return corners + corner; }
  /// The amplitude of a problem's load, which is 1.
  int load(int problem) const { return 2 * corners + problem; }
  /// This one is always 0. Its equation gives the inflow through one of the site's boundaries.
  int flow(int boundary) const { return load(problems) + boundary; }
  int size() const { return flow(boundaries); }
};

/// One element's part of the bordered system [K B; B' C] of any patch: see docs/method.md.
struct ElementSystem {
  /// K, per coefficient cell.
  std::vector<CellMatrix::Factors> factors;
  /// Per fine node: whether it is active and not fixed. The rows of B are zero at the others.
  std::vector<bool> free;
  SmallMatrix b;
  SmallMatrix c;
};

/// Builds the systems of elements, for any medium and site.
class ElementAssembler {
 public:
  explicit ElementAssembler(const Discretization& discretization);
  ElementAssembler(const ElementAssembler&) = delete;
  ElementAssembler& operator=(const ElementAssembler&) = delete;

  const Discretization& discretization() const { return discretization_; }
  const FineElement& element() const { return element_; }
  const CellMatrix& cell_matrix() const { return cell_matrix_; }

  /// The medium and the problems must outlive the calls below.
  void start(const Medium& medium, std::span<const Forcing> problems);
  const Medium& medium() const { return *medium_; }
  const ElementBorder& border() const { return border_; }
  void assemble(const Coord& element, ElementSystem& system);

 private:
  void read_nodes(const Coord& element, ElementSystem& system);
  void multiply(ElementSystem& system, int column) const;
  void add_leakage(const Coord& element, ElementSystem& system);
  void add_loads(const Coord& element, ElementSystem& system) const;

  Discretization discretization_;
  FineElement element_;
  ElementProjection projection_;
  CellMatrix cell_matrix_;
  const Medium* medium_ = nullptr;
  std::span<const Forcing> problems_;
  ElementBorder border_{};
  /// The fine function that each border variable stands for: a hat that is zero at the fixed nodes, the fixed
  /// values of a problem, or the share that a fixed boundary has in each node.
  SmallMatrix functions_;
  /// Per problem, the leakage into u = datum, tested with the fine functions.
  SmallMatrix leakage_loads_;
};

}  // namespace nnlod
