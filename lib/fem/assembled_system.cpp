#include "fem/fine_element.hpp"
#include "fem/fine_system.hpp"
#include "fem/stiffness_matrix.hpp"
#include "fem/sum_slabs.hpp"
#include "linalg/sparse_solver.hpp"

namespace nnlod {
namespace {

/// The sparse system for u less the coarse function of the Dirichlet data, distributed by slices.
class AssembledSystem : public FineSystem {
 public:
  AssembledSystem(const Discretization& discretization, const Comm& team)
      : discretization_(discretization),
        element_(discretization),
        team_(team),
        elements_(team.share(mesh().elements().count())),
        free_(free_window(mesh().fine_nodes(), dirichlet_sides(discretization.faces))),
        own_slices_(team.share(free_.box.slice_count())),
        solver_(team, "fine", SparseMethod::multigrid) {
    const Range nodes = fine_slices_around(mesh(), elements_, 0);
    element_slices_ = intersect({nodes.begin - first_free_slice(), nodes.end - first_free_slice()},
                                {0, free_.box.slice_count()});
  }

  Range needed_slices() const override {
    const Index first = own_slices_.begin + first_free_slice();
    const Range around_rows{(first - 1) / mesh().refine, ceil_div(first + own_slices_.size(), mesh().refine)};
    return hull(cell_slices_around(mesh(), elements_, 0),
                own_slices_.empty() ? Range{} : intersect(around_rows, {0, mesh().cells().slice_count()}));
  }

  void solve(const Medium& medium, std::span<FineProblem> problems) override {
    Slab solution(free_.box, own_slices_);
    solver_.set_matrix(assemble_stiffness(discretization_, medium, free_, solution.points()));
    for (FineProblem& problem : problems) {
      const Slab right_side = sum_slabs(team_, lift_boundary_values(medium, problem), own_slices_);
      solver_.solve(right_side.values, solution.values);
      const Slab mine = sum_slabs(team_, solution, element_slices_);
      for (Index e = elements_.begin; e < elements_.end; ++e) {
        double* values = &problem.values[offset(e)];
        for_free_nodes(e, [&](Index node, const Coord& at) { values[node] += mine[at]; });
      }
    }
  }

 private:
  const Mesh& mesh() const { return element_.mesh; }
  int first_free_slice() const { return free_.origin[mesh().dim - 1]; }
  Index offset(Index element) const { return (element - elements_.begin) * element_.nodes.count(); }

  /// Visits an element's free nodes, with their coordinates in the free window.
  template <class Visit>
  void for_free_nodes(Index element, const Visit& visit) const {
    const Coord origin = mesh().elements().coord(element) * mesh().fine_per_element() - free_.origin;
    for (const Coord node : element_.nodes) {
      if (free_.box.contains(origin + node)) visit(element_.nodes.index(node), origin + node);
    }
  }

  /// Sets the problem's values to the Dirichlet data; returns this rank's part of their residual.
  Slab lift_boundary_values(const Medium& medium, FineProblem& problem) const {
    Slab residual(free_.box, element_slices_);
    std::vector<double> a(element_.coefficient_cells.count());
    std::vector<double> product(element_.nodes.count());
    std::fill(problem.values.begin(), problem.values.end(), 0.0);
    for (Index e = elements_.begin; e < elements_.end; ++e) {
      const Coord element = mesh().elements().coord(e);
      element_.add_coarse_function(element, problem.coarse.boundary_values(), &problem.values[offset(e)]);
      element_.read_coefficient(medium, element, a);
      element_.apply_stiffness(a, &problem.values[offset(e)], product);
      const double* load = &problem.loads[offset(e)];
      for_free_nodes(e, [&](Index node, const Coord& at) { residual[at] += load[node] - product[node]; });
    }
    return residual;
  }

  Discretization discretization_;
  FineElement element_;
  Comm team_;
  Range elements_;
  Window free_;
  /// Slices of the free window: this rank's rows, and those that its elements touch.
  Range own_slices_;
  Range element_slices_;
  SparseSolver solver_;
};

}  // namespace

std::unique_ptr<FineSystem> make_assembled_system(const Discretization& discretization, const Comm& team) {
  return std::make_unique<AssembledSystem>(discretization, team);
}

}  // namespace nnlod
