#pragma once

#include <memory>

#include "observe/readout.hpp"

namespace nnlod {

/// Cost models assume this many vector lanes, so that they are the same on every machine.
inline constexpr Index nominal_lanes = 8;

/// One method of an ensemble, on a team: it turns media into outputs. An output is that of
/// `Readout::read_history` for each case in turn.
class Level {
 public:
  virtual ~Level() = default;

  /// Collective. Fills an output for each medium. Throws SolveError on every rank if one cannot be solved.
  virtual void read(std::span<const Medium> media, std::span<double> outputs) = 0;

  /// Of the last `read`, per medium: whether a solution failed a check. Empty for a level on blocks.
  std::vector<bool> doubtful;
  /// The solver of a method that takes the deck's own cells; null for one that takes their means over
  /// `blocks`, of which every rank then holds all.
  SampleSolver* solver = nullptr;
  Box blocks;
  /// How many media it is fastest on at once.
  Index width = 1;
  Index output_size = 0;
};

/// `solver` solves all the cases. `refine` is that of its fine solution, or 0 if it has none.
std::unique_ptr<Level> make_level(const std::vector<ObservedCase>& cases,
                                  std::unique_ptr<SampleSolver> solver, int refine, const Comm& team);

/// Collective. `fem/factor`, by a `LaneSolver` or by the fine solver. Lanes take no history.
std::unique_ptr<Level> make_coarsened_level(const std::vector<ObservedCase>& cases, int factor, bool in_lanes,
                                            const Comm& team);

}  // namespace nnlod
