#pragma once

#include "schemes/fine_boundary.hpp"
#include "schemes/flow_cell.hpp"
#include "schemes/loads.hpp"
#include "schemes/sample_solver.hpp"
#include "solvers/multigrid/flows.hpp"

namespace nnlod {

/// One problem's data on this rank's fine nodes, and how its flows follow from a solution.
struct FineLoad {
  /// The part of a held node's reaction, K u - load, that counts as the inflow through an outlet.
  struct Share {
    Index node;
    int outlet;
    double weight;
  };

  /// Collective. Throws InputError if nothing fixes u, or a formula is not finite.
  FineLoad(const Domain& domain, const Problem& problem, const NodeGrid& grid, const FineBoundary& boundary);

  /// The number nearest 0 in the range of the Dirichlet, fixed and leakage values. All values here, and u,
  /// are less this, since a large common level, such as a pressure in pascals, would drown the differences
  /// that drive the flow.
  double datum = 0;
  /// The held nodes that are active, with their values.
  std::vector<std::pair<Index, double>> held;
  /// Per leaky cell of the boundary.
  std::vector<double> leak_values;
  /// The source, the wells and the Neumann inflow, tested with each hat; empty if there are none.
  NodeArray<double> sources;
  /// A node on several Dirichlet faces, or in several fixed cells, is shared equally among them.
  std::vector<Share> shares;

  /// Collective. Call it after a change of `sources`.
  void sum_sources(const NodeGrid& grid);
  void start(const FineBoundary& boundary, Flows& flows) const {
    flows.reset(boundary.outlets(), supplied_, supplied_size_);
  }

  /// This rank's flows, given functions of the node: u, and the reaction at a held one.
  template <class Value, class Reaction>
  void find_flows(const FineBoundary& boundary, const Value& u, const Reaction& reaction,
                  Flows& flows) const {
    start(boundary, flows);
    for (const Share& share : shares) flows.add(share.outlet, share.weight * reaction(share.node));
    for (const FineBoundary::Leak& leak : boundary.leaks()) {
      const double value = leak_values[leak.cell];
      flows.add_difference(boundary.leaky_cells()[leak.cell].outlet,
                           leak.conductance * (value - u(leak.node)), leak.conductance * value);
    }
  }

  /// Sets the budget and the effective permeability from the team's flows.
  void report(const FineBoundary& boundary, const Flows& flows, Solution& solution) const;
  const std::optional<FlowCell>& flow() const { return flow_; }

 private:
  void add_faces(const Domain& domain, const Problem& problem, const NodeGrid& grid,
                 const FineBoundary& boundary);
  void subtract_datum(const Site& site, const Comm& team);
  void assemble_sources(const Domain& domain, const Problem& problem, const NodeGrid& grid);

  LoadTotals totals_;
  double supplied_ = 0, supplied_size_ = 0;
  std::optional<FlowCell> flow_;
};

}  // namespace nnlod
