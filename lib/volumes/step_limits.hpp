#pragma once

#include <utility>

#include "volumes/balance.hpp"

namespace nnlod {

/// Takes a step of Newton's method only as far, node by node, as its slopes can be trusted. In the standard
/// formulation it also lets cells fall dry, and wets them again. Nothing here is collective.
///
/// A volume's outflow is convex in its head, so the method is safe from above. The limits therefore keep
/// cells from overshooting their bottoms, and from leaping back once they have.
class StepLimits {
 public:
  explicit StepLimits(Balance& balance);

  /// Before the first step of a solve.
  void start();

  /// Moves the free nodes' u. Returns the largest change that was called for, less those that a dry cell
  /// cannot make. With `damps`, nodes that swing to and fro take shorter steps.
  double advance(const NodeArray<double>& step, bool damps);

  /// Wets the dry cells that a neighbour reaches, each a few times at most in a solve.
  void wet_cells();
  bool can_wet(Index node) const { return !wetting_rises_.empty() && wetting_rises_[node] != 0; }
  /// For a steady state. Lets the cells fall dry that dry ones have cut off from every way out, as their
  /// heads could only rise for ever.
  void dry_islands();
  /// Whether `Balance::dry` has changed since this was last asked.
  bool take_dry_change() { return std::exchange(dry_changed_, false); }
  /// Gives each dry cell the head of the cell below, or its bottom if that is lower.
  void level_dry_cells();

 private:
  void damp_swings(const NodeArray<double>& step);
  void move_exactly(Index node, double step);
  double following(Index node, double conductance) const;
  void limit_columns();
  double within_slopes(Index node, double head) const;
  double above_bottom(Index node, double head);
  void stop_at_bends(std::vector<double>& heads) const;

  Balance& balance_;
  const Saturation& saturation_;
  Index count_;
  std::vector<double> heads_, last_steps_, wetting_rises_;
  std::vector<float> weights_;
  std::vector<std::uint8_t> wettings_;
  bool dry_changed_ = false;
};

}  // namespace nnlod
