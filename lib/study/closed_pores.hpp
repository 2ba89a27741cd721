#pragma once

#include "study/keys/problem_keys.hpp"

namespace nnlod {

/// A closed pore is an active region in which nothing fixes u. Unless something feeds it, it carries no flow.
class ClosedPores {
 public:
  explicit ClosedPores(const Mesh& mesh) : mesh_(mesh) {}

  /// Makes the case's closed pores inactive. Cases that had one site and the same faces keep one site. Throws
  /// InputError, naming a cell, if a source, a well or an inflow feeds a pore, or if nothing else is left.
  void leave_out(const Deck& deck, Case& one);

 private:
  struct Found {
    FaceTypes faces;
    Site whole, open;
    std::vector<Coord> cells;
  };

  const Found& find(const Case& one);
  bool is_fed(const Case& one, const Coord& cell) const;
  InputError refusal(const Deck& deck, const Case& one, const Coord& cell, const char* feeder) const;

  Mesh mesh_;
  std::vector<Found> found_;
};

}  // namespace nnlod
