#pragma once

#include <optional>
#include <span>
#include <string>

#include "lod/discretization.hpp"
#include "observe/coarse_nodes.hpp"
#include "parallel/comm.hpp"
#include "schemes/flow_cell.hpp"
#include "schemes/loads.hpp"
#include "schemes/sample_solver.hpp"

namespace nnlod {

/// The names of two Dirichlet faces whose values differ at a coarse node that they share, if any.
std::optional<std::array<std::string, 2>> conflicting_faces(const Discretization& discretization,
                                                            const Problem& problem);

/// Counts the residual of a prescribed hat's equation as inflow, through its faces or its fixed cells.
void add_reaction(const GivenHats::Prescribed& given, double residual, Solution& solution);

/// One element's part of `CoarseProblem::load`, at its corners.
std::array<double, 8> hat_loads(const Discretization& discretization, const Problem& problem,
                                const Coord& element);

/// A problem's data on all coarse nodes. Its hats are those of `HatRole`: zero at fixed fine nodes.
class CoarseProblem {
 public:
  /// Collective. Throws InputError if a formula is not finite.
  CoarseProblem(const Discretization& discretization, const Problem& problem, const Comm& team);

  /// Whether a Dirichlet face, or a fixed or leaky cell, makes the steady u unique.
  bool is_anchored() const { return is_anchored_; }
  /// The number nearest 0 in the range of the Dirichlet, fixed and leakage values. Solvers work on u less
  /// this, since a large common level, such as a pressure in pascals, would drown the differences that drive
  /// the flow.
  double datum() const { return datum_; }
  /// Less the datum, the amplitudes of the hats that are active but not free; 0 at the other nodes.
  const std::vector<double>& boundary_values() const { return boundary_values_; }
  /// Sources, wells and Neumann inflow, tested with each hat.
  const std::vector<double>& load() const { return load_; }
  const LoadTotals& totals() const { return totals_; }

  /// Completes a solution from `values` less the datum, which are read at the free nodes. `energy_products`
  /// is read at the others: a(u, hat), with the leakage out of the cells. `boundary_inflow` has an entry per
  /// boundary of the site. Throws SolveError unless all is finite.
  Solution solution(std::vector<double> values, std::span<const double> energy_products,
                    std::vector<double> boundary_inflow = {}) const;

 private:
  void add_loads(const Problem& problem, Range elements);

  Discretization discretization_;
  bool is_anchored_ = false;
  double datum_ = 0;
  std::vector<double> boundary_values_;
  std::vector<double> load_;
  GivenHats given_;
  LoadTotals totals_{};
  std::optional<FlowCell> flow_;
};

}  // namespace nnlod
