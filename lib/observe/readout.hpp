#pragma once

#include <functional>
#include <memory>
#include <string>

#include "domain/problem.hpp"
#include "observe/coarse_functionals.hpp"
#include "observe/differentiable_solver.hpp"
#include "observe/tensor_map.hpp"
#include "observe/well_heads.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// A number that an ensemble takes from each solution.
struct Quantity {
  /// Its path in the file, such as "probes/well".
  std::string name;
  /// Empty for a probe or a box, which is the mean of u from `low` to `high`. Otherwise any function
  /// of what all ranks hold of a solution.
  std::function<double(const Solution&)> value = {};
  Point low{}, high{};
  /// Whether `value` is linear in the inflows and the effective permeabilities. Only then has it a gradient.
  bool is_linear = true;
  /// False if it grows without bound as the mesh is refined.
  bool has_limit = true;
};

/// "effective_permeability_upper" and "effective_permeability_lower". A level that lacks them gives its
/// one value for both.
std::vector<Quantity> bound_quantities();

/// One case, on the deck's own mesh, and the quantities that are taken from its solutions.
struct ObservedCase {
  Domain domain;
  Problem problem;
  std::vector<Quantity> quantities;
  /// Which solution probes and boxes read.
  Detail readout = Detail::coarse;
  /// Whether the fine readout also gives u at the nodes of the coefficient cells.
  bool has_fine_map = true;
  /// Whether a method without a fine solution reads `Solution::region_means` for it, or its coarse one.
  bool reads_regions = true;
  /// Whether the method has values of cells. Its fine map is then those, and is followed by these of
  /// `Solution::maps`; unless it must be on the nodes, to stand beside that of another method.
  bool on_cells = false, has_nodal_map = false;
  std::vector<std::string> maps = {};
};

/// Collective. Gives every rank all of a slab that the team's ranks hold in turn.
void make_whole(Slab& slab, const Comm& team);

/// Turns a solution into an output, which has one shape for all methods: u at the coarse nodes; with a fine
/// map, u at the nodes of the coefficient cells; and the quantities. A `time` is a position among the outputs
/// of a history.
class Readout {
 public:
  /// For solutions that have `coarse`; and, unless `refine` is 0, `fine` with that many fine cells an axis.
  /// With 0, the fine readout takes probes and boxes from `region_means`.
  Readout(const ObservedCase& observed, int refine, Comm team);
  /// For solutions that have only `fine`, on the cells of `blocks`.
  Readout(const ObservedCase& observed, const Domain& blocks, Comm team);

  Index size() const { return coarse_count_ + fine_count_ + std::ssize(quantities_); }
  Index time_count() const { return std::ssize(moments_); }
  /// What the solver must be asked for.
  Detail detail() const { return detail_; }
  /// Collective. A probe in a well reads the head in the well, which needs the solution's `medium`.
  void read(const Solution& solution, const Medium& medium, std::span<double> output, Index time = 0);

  /// Collective. The outputs of all times. Unless the problem is steady, the largest value of each quantity
  /// follows, and then the least of each.
  void read_history(std::span<const Solution> solutions, const Medium& medium, std::span<double> output);
  Index history_size() const {
    return time_count() * size() + (is_steady_ ? 0 : 2 * std::ssize(quantities_));
  }

  /// A weighted sum of the quantities, as a function of a solution with `coarse` and so many `boundaries`.
  SolutionWeights weights(std::span<const double> by_quantity, const Medium& medium, Index boundaries,
                          Index time = 0);

 private:
  /// Pairs of a position and the value that it gets.
  using Overrides = std::vector<std::pair<Index, double>>;
  /// Per quantity; empty for those that have a `value`, or come from `region_means`.
  using Means = std::vector<NodalFunctional>;
  /// What depends on the data at one time.
  struct Moment {
    /// The Dirichlet values at coarse nodes, and what results show at inactive and fixed nodes.
    Overrides dirichlet = {}, shown = {};
    /// For each of `wells_`.
    std::vector<double> rates = {};
    std::shared_ptr<const Means> means = nullptr;
  };
  /// A probe that lies in one of the problem's wells, whose `correction` is that for a rate of 1.
  struct WellProbe {
    std::size_t quantity, well;
    WellCorrection correction;
  };

  Readout(const ObservedCase& observed, Comm team);
  void show_site(const Domain& domain, bool on_cells, Overrides& shown) const;
  void plan_regions(const Problem& problem);
  void plan_wells(const Domain& domain, const Problem& problem);
  void plan_filling(const Domain& blocks);
  Moment& add_moment(const Problem& now);
  std::shared_ptr<const Means> means_by(const std::function<NodalFunctional(const Quantity&)>& mean) const;
  void read_cells(const Solution& solution, std::span<double> output);
  void read_nodes(const Solution& solution, const Moment& moment, std::span<double> output);

  std::vector<Quantity> quantities_;
  Comm team_;
  Index coarse_count_, fine_count_;
  bool is_steady_, on_cells_;
  std::vector<std::string> maps_;
  Detail detail_;
  /// Whether the cells' nodes, the probes and the boxes read the solution's `fine`, or the coarse solution.
  bool reads_fine_ = false;
  Range coarse_slices_;
  std::optional<TensorMap> to_coarse_, to_cells_;
  std::vector<Moment> moments_;
  /// Pairs of a quantity and its position among `region_means`.
  std::vector<std::pair<std::size_t, std::size_t>> regions_;
  std::vector<WellProbe> wells_;
  /// Of the fine solution; 0 if the solutions tell.
  int refine_ = 1;
  /// A solution on blocks is needed all over the domain. Each inactive node takes the value of a nearer one.
  std::vector<std::pair<Index, Index>> fillings_;
  Slab filled_;
};

}  // namespace nnlod
