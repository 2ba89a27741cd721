#pragma once

#include "schemes/volume_load.hpp"
#include "volumes/saturation.hpp"

namespace nnlod {

/// The water balance of each volume at some heads, and its derivatives:
///
///   gain_i = flows in from its neighbours + sources, wells and leaks - shift (stored_i(u_i) -
///   stored_before_i).
///
/// A solution has no gain at the nodes that are not `held`. At a fixed one the gain leaves through its
/// outlet.
class Balance {
 public:
  /// Which derivatives `evaluate` finds. With `monotone` a higher neighbour never lowers a gain, which keeps
  /// Newton's method safe. `saturated` treats all cells as full and all leaks and wells as unbounded.
  enum class Slopes { none, monotone, exact, saturated };

  /// Sums over the team.
  struct Sums {
    /// Of the gains of the free nodes: with their signs, of their magnitudes, and the root of their squares.
    double net = 0, missed = 0, norm = 0;
    /// Of the magnitudes of all that enters or leaves, and what rounding may leave of `missed`.
    double gross = 0, rounding = 0;
    /// The parts of `rounding` that come from storage, and from the flows through outlets.
    double storage_rounding = 0, outlet_rounding = 0;
  };

  /// Collective. `history` may be null.
  Balance(const Volumes& volumes, const History* history);

  const VolumeGrid& grid() const { return grid_; }
  const VolumeLinks& links() const { return links_; }
  const Saturation& saturation() const { return saturation_; }
  const VolumeLoad& load() const { return *load_; }
  /// Whether cells fall dry and drop out. Only one rank can solve that.
  bool drops_dry_cells() const { return !dry.empty(); }

  /// These are collective. The first, which must follow each change of `dry` too, sets `held` and u at the
  /// fixed nodes, and zeroes `remainder`. The load must outlive its use.
  void set_load(const VolumeLoad& load);
  void evaluate(Slopes slopes);

  /// Of the last `evaluate`: the gains, the flow along each link, and its derivatives by u at its start and,
  /// negated, at its end. `own_slopes` are those of the other losses.
  const NodeArray<double>& gains() const { return gains_; }
  const double* flows(int k) const { return flows_.data(k); }
  const double* start_slopes(int k) const {
    return is_symmetric() ? links_.conductances(k) : start_slopes_.data(k);
  }
  const double* end_slopes(int k) const {
    return is_symmetric() ? links_.conductances(k) : end_slopes_.data(k);
  }
  const std::vector<double>& own_slopes() const { return own_slopes_; }
  bool is_symmetric() const { return saturation_.table() == nullptr; }
  const Sums& sums() const { return sums_; }
  /// The team's, laid out as in budget_readings.hpp.
  std::span<const double> budget() const { return budget_; }
  /// The derivatives of the logarithm of a link's flow by ln A of its two volumes.
  std::array<double, 2> sensitivities(int k, Index node) const;
  /// The saturated share of a volume's thickness.
  double share(Index node) const { return is_symmetric() ? 1 : shares_[node]; }

  /// Where a leak or a well acts, and its gain with the derivative by u there.
  struct Exchange {
    Index node;
    Dual gain;
  };
  Exchange exchange_of(const VolumeLoad::Leak& leak) const;
  Exchange exchange_of(const VolumeLoad::Inflow& well) const;
  /// Where a node's source acts; negative if nowhere.
  Index source_target(Index node) const;

  /// The node below, if water can pass to it.
  std::optional<Index> below(Index node) const;
  /// The sum of the saturated conductances of a node within its layer; and that downwards.
  double sideways(Index node) const;
  double downwards(Index node) const {
    return vertical_ < 0 ? 0 : links_.conductances(vertical_)[node - steps_[vertical_]];
  }

  /// Of a convertible cell's thickness: the band below its top across which `Vertical::dewatered` switches.
  /// With a jump, there might be no solution.
  static constexpr double dewatering_band = 1e-5;

  NodeArray<double> u;
  /// Empty, or what the heads have below the last digit of u. That carries the flow through a huge
  /// conductance.
  NodeArray<double> remainder;
  /// Fixed, dry or not conducting.
  HeldNodes held;
  NodeArray<std::uint8_t> dry;
  double shift = 0;
  std::vector<double> stored_before;
  /// For continuation: each node loses this share of its `sideways` conductance times its rise above
  /// `anchor`.
  double restraint = 0;
  std::vector<double> anchor;

 private:
  bool is_dry(Index node) const { return !dry.empty() && dry[node] != 0; }
  double remainder_at(Index node) const { return remainder.empty() ? 0 : remainder[node]; }
  Index wet_below(Index node) const;
  void find_shares(bool saturated);
  void add_own_gains(Slopes slopes);
  void add_storage(bool with_slopes);
  void find_linear_flows(int k);
  void find_upstream_flows(int k);
  void find_standard_flows(int k, bool is_monotone);
  void add_remainder_flows(int k);
  std::array<VolumeLinks::Side, 2> sides(int k, Index node) const;
  void restrain_seepage();
  void sum_up(bool with_slopes);

  const VolumeGrid& grid_;
  const VolumeLinks& links_;
  Saturation saturation_;
  const VolumeLoad* load_ = nullptr;
  std::array<Index, 3> steps_{};
  /// The link between layers, or -1.
  int vertical_ = -1;
  /// Per outlet; and for the sources.
  std::vector<bool> falls_;
  bool source_falls_ = false;
  Index leak_count_ = 0;

  NodeArray<double> shares_, share_slopes_, gains_, flows_, start_slopes_, end_slopes_;
  std::vector<double> own_slopes_, budget_;
  Sums sums_;
};

/// Positions in a budget.
inline constexpr int well_row = 6, source_row = 7, storage_row = 8;
inline int budget_row(int outlet) { return outlet < well_row ? outlet : outlet + 3; }

}  // namespace nnlod
