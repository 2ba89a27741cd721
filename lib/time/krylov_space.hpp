#pragma once

#include <deque>
#include <functional>

#include "time/modes.hpp"
#include "time/time_system.hpp"

namespace nnlod {

/// Columns of one length that come in blocks, so that none is ever moved.
class Columns {
 public:
  void append(SmallMatrix block) { blocks_.push_back(std::move(block)); }
  const std::vector<SmallMatrix>& blocks() const { return blocks_; }
  /// Some rows of all columns, times some columns of `weights`.
  SmallMatrix combine(Range rows, const SmallMatrix& weights, Range columns) const;

 private:
  std::vector<SmallMatrix> blocks_;
};

/// The block Krylov space of B = shift (K + shift M)^-1 M, which is an implicit step under data of zero.
///
/// Let F hold the steps from zero under each load. With the amplitudes a, the equation is
/// u = F a + B (u - u' / shift). Arnoldi's method in the product of M gives F = V R and B V = V H, but for
/// the last block, and so the small problem of `Modes`. The solution is then F a + (B V) y: a combination of
/// steps, with their held values and closed budgets. K is never applied, so no contrast costs digits here.
///
/// All but the accessors is collective.
class KrylovSpace {
 public:
  /// Makes the step of one load into `u`, and returns the state that it began from, or nothing for zero.
  using LoadStep = std::function<std::span<const double>(int load, std::span<double> u)>;
  /// Given a window's `combinations` and their last change, returns the error over what is allowed.
  using Judge = std::function<double(const SmallMatrix& combinations, const SmallMatrix& change)>;

  /// Takes `reading_count` readings of each step, and its state if it `keeps_states`.
  KrylovSpace(TimeSystem& system, double shift, int loads, const LoadStep& step, Index reading_count,
              bool keeps_states);

  /// Grows, under data of zero, until the last block changes the window's states by less than `tolerance` of
  /// their norm, and any `judge` is content. Returns the combinations. It can grow no further afterwards.
  SmallMatrix converge(const LagWindow& window, double tolerance, const Judge& judge);

  const Modes& modes() const { return modes_; }
  /// A column per step: those of the loads, and then B V.
  const Columns& readings() const { return readings_; }
  const Columns& states() const { return states_; }

  /// Of what a load's step changed: its norm, its largest value, and the sum of the magnitudes of shift M
  /// times it, which is a flow.
  struct Size {
    double norm, value, flow;
  };
  const std::vector<Size>& load_sizes() const { return load_sizes_; }

 private:
  struct Block {
    int first;
    SmallMatrix vectors;
  };

  SmallMatrix allocate(Index rows, int columns) const;
  void record(const SmallMatrix& states, SmallMatrix readings);
  void extend();
  SmallMatrix orthonormalize(SmallMatrix block);
  void project_out(SmallMatrix& block, SmallMatrix& onto_basis);
  SmallMatrix factor_block(SmallMatrix& block, std::vector<double>& least_norms);

  TimeSystem* system_;
  double shift_;
  Index reading_count_;
  bool keeps_states_, keeps_basis_;
  /// V, of which a large symmetric system needs the last blocks alone.
  std::deque<Block> basis_;
  int size_ = 0;
  SmallMatrix masses_, spare_;
  /// R, and then H block by block; each with the rows that V had then.
  std::vector<SmallMatrix> coefficients_;
  std::vector<Size> load_sizes_;
  Columns readings_, states_;
  Modes modes_;
};

/// Collective. The size of a change of the state, given M times it.
KrylovSpace::Size size_of_change(const Comm& team, std::span<const double> change,
                                 std::span<const double> mass, double shift);

inline std::span<double> column_of(SmallMatrix& matrix, Index column) {
  return std::span(matrix.values).subspan(column * matrix.rows, matrix.rows);
}
inline std::span<const double> column_of(const SmallMatrix& matrix, Index column) {
  return std::span(matrix.values).subspan(column * matrix.rows, matrix.rows);
}

}  // namespace nnlod
