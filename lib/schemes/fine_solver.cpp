#include "schemes/fine_solver.hpp"

#include <cmath>

#include "core/error.hpp"
#include "parallel/slices.hpp"
#include "schemes/fine_adjoint.hpp"
#include "schemes/fine_element.hpp"
#include "schemes/fine_operator.hpp"
#include "schemes/fine_projection.hpp"
#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

struct FineProblem {
  CoarseProblem coarse;
  /// Of the sources, wells, Neumann faces and leaks; empty if there are none.
  NodeArray<double> load{};
  double source_inflow = 0;
};

bool has_load(const Discretization& discretization, const Problem& problem) {
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face) {
    if (discretization.faces[face] == FaceType::neumann && !problem.face_values[face].is_zero()) return true;
  }
  return !problem.source.is_zero() || problem.cell_source || !problem.wells.empty() ||
         !discretization.site.boundaries().empty();
}

class FineSolver : public DifferentiableSolver {
 public:
  FineSolver(const Discretization& discretization, const std::vector<Problem>& problems, const Comm& team,
             SolverPath path)
      : discretization_(discretization),
        team_(team),
        elements_(team.share(mesh().elements().count())),
        operator_(discretization, team, static_cast<int>(problems.size()), path),
        projection_(discretization) {
    for (const Problem& problem : problems) {
      problems_.push_back({CoarseProblem(discretization, problem, team)});
      if (has_load(discretization, problem)) assemble_load(problem, problems_.back());
    }
    team.agree([&] { u_ = NodeArray<double>(grid()); });
  }

  Range needed_slices() const override {
    return hull(operator_.needed_slices(), cell_slices_around(mesh(), elements_, 0));
  }
  PhaseSeconds seconds() const override { return seconds_; }

  std::vector<Solution> solve(const Medium& medium, Detail detail) override {
    const PhaseTimer timer(seconds_, "fine_solve");
    operator_.factor(medium);
    std::vector<Solution> solutions;
    for (const FineProblem& problem : problems_) {
      operator_.solve(
          problem.load, [&](NodeArray<double>& u) { operator_.boundary().prescribe(problem.coarse, u); }, u_);
      solutions.push_back(coarse_solution(medium, problem));
      if (detail == Detail::fine) team_.agree([&] { solutions.back().fine = fine_values(problem); });
    }
    return solutions;
  }

  void prepare_adjoint(const Problem& problem) {
    adjoint_.emplace(discretization_, problem, operator_, projection_);
  }
  std::vector<double> gradient(const Medium& medium, const SolutionWeights& weights) override {
    return adjoint_.value().gradient(medium, u_, projected_, weights);
  }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }
  const NodeGrid& grid() const { return operator_.grid(); }

  void assemble_load(const Problem& problem, FineProblem& fine) const {
    const Box cells{mesh().dim, mesh().fine_per_element()}, nodes = cells.nodes();
    Slab mine;
    team_.agree([&] {
      fine.load = NodeArray<double>(grid());
      mine = Slab(mesh().fine_nodes(), fine_slices_around(mesh(), elements_, 0));
      std::vector<double> local;
      for (Index e = elements_.begin; e < elements_.end; ++e) {
        const Coord element = mesh().elements().coord(e);
        local.assign(nodes.count(), 0.0);
        fine.source_inflow += add_element_load(discretization_, problem, element, cells, local).source;
        for (const Coord node : nodes) mine[element * cells.extent + node] += local[nodes.index(node)];
      }
    });
    fine.source_inflow = team_.sum(fine.source_inflow);
    exchange_slices(team_, mine.whole.slice_size(), mine.slices, mine.values, grid().own(),
                    std::span(fine.load.data(), grid().count()));
    for (const FineBoundary::Leak& leak : operator_.boundary().leaks())
      fine.load[leak.node] += leak.conductance * (leak.value - fine.coarse.datum());
  }

  void project(const Medium& medium) {
    const Box nodes = mesh().fine_nodes();
    Slab around;
    if (team_.size() > 1) {
      team_.agree([&] { around = Slab(nodes, fine_slices_around(mesh(), elements_, 0)); });
      exchange_slices(team_, nodes.slice_size(), grid().own(), std::span(u_.data(), grid().count()),
                      around.slices, around.values);
    }
    std::vector<double>&values = projected_.values, &weights = projected_.weights;
    for (auto* sum : {&values, &weights}) sum->assign(mesh().coarse_nodes().count(), 0.0);
    team_.agree([&] {
      const Coord width = mesh().fine_per_element();
      Box::Iterator element{mesh().elements().coord(elements_.begin), mesh().coarse};
      for (Index e = elements_.begin; e < elements_.end; ++e, ++element) {
        const Coord first = *element * width;
        projection_.add_element(medium, *element, team_.size() > 1 ? &around[first] : &u_[nodes.index(first)],
                                values, weights);
      }
    });
    for (auto* sum : {&values, &weights}) team_.all_reduce<double>(*sum, MPI_SUM);
    for (std::size_t node = 0; node < values.size(); ++node) values[node] /= weights[node];
  }

  Solution coarse_solution(const Medium& medium, const FineProblem& problem) {
    std::vector<double> by_hat(mesh().coarse_nodes().count());
    std::vector<double> by_boundary(discretization_.site.boundaries().size());
    operator_.boundary().add_inflows(
        u_, problem.coarse.datum(), [&](Index node) { return operator_.reaction(problem.load, node); },
        by_hat, by_boundary);
    for (auto* sum : {&by_hat, &by_boundary}) team_.all_reduce<double>(*sum, MPI_SUM);
    for (std::size_t node = 0; node < by_hat.size(); ++node) by_hat[node] += problem.coarse.load()[node];
    project(medium);
    Solution solution = problem.coarse.solution(projected_.values, by_hat, std::move(by_boundary));
    solution.source_inflow = problem.source_inflow;
    return solution;
  }

  Slab fine_values(const FineProblem& problem) const {
    Slab fine(mesh().fine_nodes(), grid().own());
    for (Index i = 0; i < grid().count(); ++i) fine.values[i] = u_[i] + problem.coarse.datum();
    for (const Index node : operator_.boundary().inactive()) fine.values[node] = NAN;
    return fine;
  }

  Discretization discretization_;
  Comm team_;
  Range elements_;
  FineOperator operator_;
  FineProjection projection_;
  std::vector<FineProblem> problems_;
  /// The last solution, less its datum.
  NodeArray<double> u_;
  Projected projected_;
  std::optional<FineAdjoint> adjoint_;
  PhaseSeconds seconds_;
};

}  // namespace

void require_fine_mesh_within_limits(const Mesh& mesh) {
  double nodes = 1;
  for (int axis = 0; axis < mesh.dim; ++axis) nodes *= 1.0 * mesh.cells().extent[axis] * mesh.refine + 1;
  if (nodes > 2e9)
    throw InputError("mesh.refine: fem takes at most 2e9 fine nodes, not {:.3g}; lower it, or mesh.cells",
                     nodes);
}

std::unique_ptr<SampleSolver> make_fine_solver(const Discretization& discretization,
                                               const std::vector<Problem>& problems, const Comm& team,
                                               SolverPath path) {
  return std::make_unique<FineSolver>(discretization, problems, team, path);
}

std::unique_ptr<DifferentiableSolver> make_differentiable_solver(const Discretization& discretization,
                                                                 const Problem& problem) {
  auto solver =
      std::make_unique<FineSolver>(discretization, std::vector{problem}, Comm::self(), SolverPath::automatic);
  solver->prepare_adjoint(problem);
  return solver;
}

double fine_solver_bytes(const Discretization& discretization, int problems, bool is_tensor, int team_size) {
  const Mesh& mesh = discretization.mesh;
  const Box nodes = mesh.fine_nodes();
  const int stencil_arrays = (is_tensor ? mesh.dim : 1) + (discretization.site.boundaries().empty() ? 0 : 2);
  // Beside the stencil: u, its product, the loads, and on a team u around the rank's elements.
  const double arrays = stencil_arrays + 2 + problems + (team_size > 1 ? 1 : 0);
  const double coarse_bytes = (40 + 16.0 * problems) * static_cast<double>(mesh.coarse_nodes().count());
  return (8 * arrays + 1) * node_array_length(nodes, team_size) + coarse_bytes +
         stencil_solver_bytes("fine", nodes, problems, team_size, 8.0 * stencil_arrays);
}

double fine_solver_seconds(const Mesh& mesh, int problems) {
  const auto count = [](const Box& box) { return static_cast<double>(box.count()); };
  const double readout =
      4e-9 * mesh.dim * count(mesh.fine_nodes()) + 1e-8 * mesh.corners() * count(mesh.elements());
  return 1e-8 * count(mesh.cells()) + stencil_solver_seconds(mesh.fine_nodes(), problems) +
         problems * (2e-6 + readout);
}

}  // namespace nnlod
