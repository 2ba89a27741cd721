#pragma once

#include "schemes/flow_cell.hpp"
#include "schemes/loads.hpp"
#include "schemes/sample_solver.hpp"
#include "solvers/multigrid/flows.hpp"
#include "solvers/multigrid/node_grid.hpp"

namespace nnlod {

/// Outlets are the ways in and out whose flow depends on u: the six faces, and then the site's boundaries.
inline constexpr int face_outlets = 6;

/// A site's leakage on this rank's nodes of a scheme's grid.
struct Leakage {
  /// One row of a table, in an active cell.
  struct Cell {
    Coord cell;
    double conductance;
    double value;
    int outlet;
  };
  /// A node's part of the conductance of one of the `cells`.
  struct Leak {
    Index node;
    double conductance;
    int cell;
  };

  /// The scheme adds the `leaks`.
  explicit Leakage(const Domain& domain);

  /// Whether a cell's conductance is lost in rounding beside couplings of this size. A region that it alone
  /// ties down is then an island.
  bool has_faint_cell(double coupling) const { return weakest_ < 1e-9 * coupling; }

  /// Those of the whole domain.
  std::vector<Cell> cells;
  std::vector<Leak> leaks;

 private:
  double weakest_ = INFINITY;
};

/// One problem's data on this rank's nodes of a scheme's grid, and how its flows follow from a solution.
struct NodeLoad {
  /// The part of a held node's reaction, K u - load, that counts as the inflow through an outlet.
  struct Share {
    Index node;
    int outlet;
    double weight;
  };

  /// The scheme adds `held` and `shares` and calls `subtract_datum`; then any `sources`, and `sum_sources`.
  NodeLoad(const Domain& domain, const Problem& problem, const Leakage& leakage);

  /// These two are collective. The first throws InputError if nothing fixes u, and the load has no storage.
  void subtract_datum(const Site& site, const Comm& team);
  /// `totals` are this rank's.
  void sum_sources(const NodeGrid& grid, LoadTotals totals = {});

  /// Gives the budget one more outlet, for what storage releases.
  void add_storage() { has_storage_ = true; }
  int storage_outlet() const { return outlets_; }
  /// Whether on this rank nothing is put in, and all values are the datum.
  bool is_level() const;

  void start(Flows& flows) const {
    flows.reset(outlets_ + (has_storage_ ? 1 : 0), supplied_, supplied_size_);
  }

  /// This rank's flows, given functions of the node: u, and the reaction at a held one.
  template <class Value, class Reaction>
  void find_flows(const Leakage& leakage, const Value& u, const Reaction& reaction, Flows& flows) const {
    start(flows);
    for (const Share& share : shares) flows.add(share.outlet, share.weight * reaction(share.node));
    for (const Leakage::Leak& leak : leakage.leaks) {
      const double value = leak_values[leak.cell];
      flows.add_difference(leakage.cells[leak.cell].outlet, leak.conductance * (value - u(leak.node)),
                           leak.conductance * value);
    }
  }

  /// Sets the budget and the effective permeability from the team's flows.
  void report(const Flows& flows, Solution& solution) const;
  const std::optional<FlowCell>& flow() const { return flow_; }

  /// The number nearest 0 in the range of the Dirichlet, fixed and leakage values. All values here, and u,
  /// are less this, since a large common level, such as a pressure in pascals, would drown the differences
  /// that drive the flow.
  double datum = 0;
  /// The held nodes that are active, with their values.
  std::vector<std::pair<Index, double>> held;
  std::vector<Share> shares;
  /// Per cell of the leakage.
  std::vector<double> leak_values;
  /// What the source, the wells and the Neumann faces put into each node; empty if there are none.
  NodeArray<double> sources;

 private:
  int outlets_;
  bool has_storage_ = false;
  LoadTotals totals_;
  double supplied_ = 0, supplied_size_ = 0;
  std::optional<FlowCell> flow_;
};

/// Whether a problem has a source, a well or a Neumann inflow.
bool has_sources(const Domain& domain, const Problem& problem);

}  // namespace nnlod
