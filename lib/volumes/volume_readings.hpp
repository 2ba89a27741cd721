#pragma once

#include "observe/fine_projection.hpp"
#include "schemes/sample_solver.hpp"
#include "time/time_system.hpp"
#include "volumes/balance.hpp"
#include "volumes/region_readings.hpp"

namespace nnlod {

/// Turns the heads of a grid into a row of finite numbers that is linear in them, and a row into a
/// `Solution`.
///
/// `coarse` is I_H of the heads at the fine nodes, where finite elements could solve the same problem, and
/// otherwise the heads at the coarse nodes.
class VolumeReadings {
 public:
  /// What is read of one solve. The arrays over nodes are this rank's.
  struct State {
    std::span<const double> u;
    /// Adds to `u`.
    double datum;
    std::span<const double> budget, well_rates;
    /// Evaluated. Only face flows need it.
    const Balance* balance;
  };

  /// Not collective. The slabs of solutions are shared among `team`, which may be larger than the grid's.
  VolumeReadings(const VolumeGrid& grid, Comm team);

  const VolumeInterpolation& interpolation() const { return interpolation_; }

  /// The parts of a row, in order.
  std::vector<ReadingGroup> groups(const RegionReadings& regions, Detail detail) const;
  /// Collective over the grid's team.
  void read(const State& state, const RegionReadings& regions, Detail detail, std::span<double> row);
  /// Throws SolveError unless the row is finite.
  Solution solution(std::span<const double> row, const RegionReadings& regions, Detail detail) const;

 private:
  using Positions = std::array<std::vector<double>, 3>;

  /// Of the nodes of cells that are cut into `parts` along each axis, on some of their slices.
  Positions node_positions(int parts, Range slices) const;
  Range own_fine_slices() const { return team_.share(mesh_.fine_nodes().slice_count()); }
  void read_coarse(std::span<double> coarse);
  void read_cells(std::span<double> cells) const;
  Slab own_part(const Box& whole, std::span<const double> values) const;

  const VolumeGrid& grid_;
  const Mesh& mesh_;
  Comm team_;
  VolumeInterpolation interpolation_;
  /// The cells that conduct.
  Site outline_;
  std::optional<FineProjection> projection_;
  /// At all nodes of the grid, and of the fine mesh.
  std::vector<double> u_, nodal_;
};

}  // namespace nnlod
