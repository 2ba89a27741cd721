#pragma once

#include "volumes/volume_adjoint.hpp"
#include "volumes/volume_readings.hpp"

namespace nnlod {

/// Two-point volumes in time, for one problem.
///
/// A state is u. With a water table it has four parts, each with a value per node: the level of the water, in
/// which errors are measured; the stored water, whose combinations conserve it; u, as a guess; and 1 where a
/// cell is dry. Last comes the position of its load among those that are kept.
class VolumeHistory : public AdjointSystem {
 public:
  /// All arguments must outlive this.
  VolumeHistory(HeadSolver& heads, VolumeReadings& readings, const RegionReadings& regions,
                const TimePlan& plan);

  const Comm& team() const override { return balance_.grid().team(); }
  Index size() const override { return (balance_.is_symmetric() ? 1 : 4) * count_ + (is_linear() ? 0 : 1); }
  bool is_linear() const override { return heads_.is_linear(); }
  std::vector<ReadingGroup> reading_groups() const override { return readings_.groups(regions_, detail); }

  void set_data(const Forcing& data) override;
  void initial_state(std::span<double> state) override;
  void apply_mass(std::span<const double> state, std::span<double> product) override;
  void solve(double shift, std::span<const double> from, std::span<double> state) override;
  void read(std::span<double> readings) override;

  /// The gradient is by the nodes' ln A.
  void solve_adjoint(double shift, const Functional& functional, std::span<const double> source,
                     std::span<double> v) override;
  void add_energies(std::span<const double> v, std::span<const double> u,
                    std::span<double> gradient) override;

  const TimePlan& plan() const { return plan_; }
  /// Before each integration. If it `keeps_loads`, the balance can `return_to` any state that it has solved
  /// for.
  void start_sample(bool keeps_loads);
  void return_to(double shift, std::span<const double> state);

  /// What is read.
  Detail detail = Detail::coarse;

 private:
  enum Part { level, stored, head, dryness };

  void extrapolate(double shift);
  void take_state(std::span<const double> state);
  void give_state(std::span<double> state) const;

  HeadSolver& heads_;
  Balance& balance_;
  VolumeReadings& readings_;
  const RegionReadings& regions_;
  const TimePlan& plan_;
  Index count_;
  /// Those of the plan's forcings, once they are needed.
  std::vector<std::shared_ptr<const VolumeLoad>> loads_;
  std::shared_ptr<const VolumeLoad> load_;
  std::optional<std::vector<std::shared_ptr<const VolumeLoad>>> kept_loads_;
  std::optional<VolumeAdjoint> adjoint_;
  /// The given heads at t = 0; and whether the next solve is that of a steady start.
  std::vector<double> initial_;
  bool starts_afresh_ = false;
  /// With the heads from which it started.
  struct {
    double shift = 0;
    std::shared_ptr<const VolumeLoad> load;
    std::vector<double> heads;
  } last_step_;
};

}  // namespace nnlod
