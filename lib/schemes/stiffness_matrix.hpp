#pragma once

#include "domain/domain.hpp"
#include "domain/node_set.hpp"
#include "solvers/linalg/csr_matrix.hpp"
#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// The matrix of one fine cell, for the energy a(u, v): the integral of A grad u . grad v, and of the leakage
/// conductance per volume times u v.
class CellMatrix {
 public:
  explicit CellMatrix(const Domain& domain);

  /// What multiplies each axis's stiffness, and then the mass, in the fine cells of one coefficient cell.
  using Factors = std::array<double, 4>;
  Factors factors(const Medium& medium, const Coord& cell) const;
  /// The share of a cell's conductance that `factors` keeps: 1, unless that is so large that a local matrix
  /// would have no digits left. What is kept still holds the cell at its value.
  double leakage_share(const Medium& medium, const Coord& cell) const;

  double entry(const Factors& factors, int i, int j) const {
    const Factors& unit = entries_[i * 8 + j];
    return factors[0] * unit[0] + factors[1] * unit[1] + factors[2] * unit[2] + factors[3] * unit[3];
  }

  /// Entry (i, j) depends on i xor j alone.
  using Entries = std::array<double, 8>;
  Entries entries(const Factors& factors) const {
    Entries all{};
    for (int j = 0; j < domain_.mesh.corners(); ++j) all[j] = entry(factors, 0, j);
    return all;
  }
  /// For A = 1, with the anisotropy; and for a coefficient cell's conductance of 1.
  Entries stiffness() const {
    return entries({domain_.anisotropy[0], domain_.anisotropy[1], domain_.anisotropy[2], 0});
  }
  Entries mass() const { return entries({0, 0, 0, 1}); }

 private:
  Domain domain_;
  std::array<Factors, 64> entries_{};
};

/// Rows of the fine matrix among the fine nodes in `free`, which also numbers them. The medium holds the
/// cells around the rows' nodes.
CsrMatrix assemble_stiffness(const Domain& domain, const Medium& medium, const NodeSet& free, Range rows);

}  // namespace nnlod
