#pragma once

#include <span>
#include <vector>

#include "domain/history.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

struct SmallMatrix;

/// Some consecutive readings of one kind, and how their error in time is judged.
struct ReadingGroup {
  enum class Check {
    /// Each against its own range, as for probes and flows. All ranks hold the same numbers.
    each,
    /// Against the range of the whole group, as for a map. Ranks may hold different parts.
    together,
    none
  };

  /// A reading that hardly changes is judged against the size of all such changes, if its unit is known.
  enum class Unit { other, value, flow };

  Index count;
  Check check;
  Unit unit = Unit::other;
};

/// M du/dt + K u = load on a team, for one medium, as the integrators see it: by implicit Euler steps alone.
/// Whatever they report is a linear combination of the readings of such steps, so a budget that closes in
/// each of them closes at every output.
///
/// A state holds this rank's values, those of held nodes too. All but `size` and the flags is collective.
class TimeSystem {
 public:
  virtual ~TimeSystem() = default;

  virtual const Comm& team() const = 0;
  virtual Index size() const = 0;
  /// Whether K is. M must be symmetric, and not negative.
  virtual bool is_symmetric() const { return true; }
  /// If not, only the stepper is used, and it never combines readings.
  virtual bool is_linear() const { return true; }
  virtual std::vector<ReadingGroup> reading_groups() const = 0;

  /// The data of the calls that follow. It stays valid until the next such call.
  virtual void set_data(const Forcing& data) = 0;
  /// The history's given initial state. If it starts steady, any finite guess.
  virtual void initial_state(std::span<double> u) = 0;
  /// M u, with the rows and columns of held nodes taken as 0.
  virtual void apply_mass(std::span<const double> u, std::span<double> product) = 0;

  /// Solves shift M (u - from) + K u = load. With a shift of 0, `from` is a guess. Successive calls mostly
  /// have one shift, so keep the factors. A SolveError makes the stepper try a shorter step.
  virtual void solve(double shift, std::span<const double> from, std::span<double> u) = 0;
  /// Announces that the next solves, under data of zero, go from each column of `from` to that of `u`. A
  /// system that is faster on several loads at once may fill `u` now, and have those solves finish them.
  virtual void solve_ahead(double /*shift*/, const SmallMatrix& /*from*/, SmallMatrix& /*u*/) {}
  /// What is wanted of the last solve, whose arguments are still valid. In a linear system it must be linear
  /// in the data and `from` together. The inflow from storage is the sum of shift M (from - u).
  virtual void read(std::span<double> readings) = 0;
};

}  // namespace nnlod
