#pragma once

#include "deck/deck.hpp"

namespace nnlod {

/// One combination of the swept values.
struct SweepPoint {
  Deck deck;
  /// Such as "sweep-layers2-coarse8".
  std::string label;
};

/// Every combination that the section `sweep` asks for, with `mesh.refine` varying fastest. Throws InputError
/// if there is none.
std::vector<SweepPoint> sweep_points(const Deck& deck);

}  // namespace nnlod
