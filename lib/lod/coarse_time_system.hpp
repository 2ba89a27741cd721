#pragma once

#include "lod/coarse_mass.hpp"
#include "lod/coarse_operator.hpp"
#include "lod/coarse_problem.hpp"
#include "lod/history_basis.hpp"
#include "lod/region_means.hpp"
#include "time/time_system.hpp"

namespace nnlod {

/// One medium, compressed. The members of a history's basis are its problems from `first` on.
struct CompressedSample {
  std::span<const double> rows;
  CoarseOperator& factored;
  std::span<const CoarseProblem> problems;
  const CoarseBorder& border;
  /// Null if none are read.
  const RegionMeans* regions;
  int first;
};

/// d/dt (M u) + S u = load on the coarse nodes, with PG-LOD's matrix S and its corrected loads. A state is
/// that of `CoarseMass::state_of`, and whole on every rank. The calls are collective over the real team.
class CoarseTimeSystem : public TimeSystem {
 public:
  /// The parts of one output's readings.
  struct Output {
    /// The amplitudes of the hats, and their rates of change; at all coarse nodes.
    std::span<const double> amplitudes, rates;
    std::span<const double> budget, region_means;
    /// Of the basis.
    std::span<const double> coefficients;
  };

  /// Collective. The plan and the basis must outlive this.
  CoarseTimeSystem(const TimePlan& plan, const HistoryBasis& basis, const Comm& team);

  /// Moves on to a medium. `sample` must outlive the calls that follow.
  void start(const CompressedSample& sample);
  void factor(double shift);
  Output parts_of(std::span<const double> readings) const;
  /// The amplitudes at t = 0.
  std::vector<double> first_amplitudes();

  const Comm& team() const override { return self_; }
  Index size() const override { return nodes_; }
  bool is_symmetric() const override { return false; }
  std::vector<ReadingGroup> reading_groups() const override;
  void set_data(const Forcing& data) override;
  void initial_state(std::span<double> u) override { std::ranges::copy(initial_, u.begin()); }
  void apply_mass(std::span<const double> u, std::span<double> product) override;
  void solve(double shift, std::span<const double> from, std::span<double> u) override;
  void read(std::span<double> readings) override;

 private:
  /// What is linear in the data. Values are less the datum.
  struct Data {
    double datum = 0;
    /// The corrected load, the amplitudes that are not free, and the state in which the free ones are 0.
    std::vector<double> load, prescribed, state;
    /// The budget, and the means over the regions, for amplitudes of 0.
    std::vector<double> budget, means;
  };

  void find_member(int number, Data& data);
  void read_flows(std::span<double> budget) const;

  const TimePlan& plan_;
  const HistoryBasis& basis_;
  Comm self_ = Comm::self();
  Index nodes_;
  CoarseMass mass_;
  std::vector<double> mass_sums_, initial_;
  std::vector<GivenHats::Prescribed> given_;
  /// Whether held values change within a step. Otherwise their own storage fills only at the jumps.
  bool has_moving_values_;

  /// Of the medium.
  const CompressedSample* sample_ = nullptr;
  std::vector<std::size_t> regions_;
  std::vector<Data> members_;
  double shift_ = NAN;

  /// Of the data in force.
  std::vector<double> coefficients_;
  Data data_;

  /// Of the last solve: the amplitudes before and after it, its whole load, and what the held
  /// nodes took up beside M du/dt.
  std::vector<double> before_, after_, load_, uptake_;
};

}  // namespace nnlod
