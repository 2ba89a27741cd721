#pragma once

#include "domain/history.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// In time, PG-LOD takes u inside an element to settle at once, whereas it lags by a time that grows as
/// H^2 S / A. This estimates that lag; times du/dt, it is about the error.
class Settling {
 public:
  /// Collective.
  Settling(const Domain& domain, const History& history, const Comm& team);

  /// Collective. One for each coarse node. The medium holds the cells of this rank's share of the elements.
  std::vector<double> lags(const Medium& medium) const;

 private:
  void add_element(const History& history, const Coord& element);

  Domain domain_;
  Comm team_;
  Range elements_;
  /// For the cells of those elements, in turn: the lag of the element is their sum with H^2 / A.
  std::vector<double> weights_;
};

}  // namespace nnlod
