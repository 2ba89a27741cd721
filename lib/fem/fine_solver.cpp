#include "fem/fine_solver.hpp"

#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "fem/element_projection.hpp"
#include "fem/fine_system.hpp"
#include "fem/loads.hpp"
#include "fem/sum_slabs.hpp"
#include "linalg/petsc_session.hpp"

namespace nnlod {
namespace {

/// Beyond these counts of fine nodes, in 1D, 2D and 3D, elimination loses to multigrid in time or memory.
constexpr std::array<double, 3> condensed_node_limit{1e8, 5e6, 4e4};

bool suits_condensation(const Mesh& mesh, int team_size) {
  return team_size == 1 &&
         static_cast<double>(mesh.fine_nodes().count()) <= condensed_node_limit[mesh.dim - 1];
}

class FineSolver : public SampleSolver {
 public:
  FineSolver(const Discretization& discretization, const std::vector<Problem>& problems, const Comm& team,
             std::unique_ptr<FineSystem> system)
      : faces_(discretization.faces),
        element_(discretization),
        projection_(element_, discretization.interpolation),
        team_(team),
        elements_(team.share(mesh().elements().count())),
        system_(std::move(system)) {
    const std::vector<double> zeros(offset(elements_.end));
    for (const Problem& problem : problems) {
      problems_.push_back({CoarseProblem(discretization, problem, team), zeros, zeros});
      team.agree([&] {
        for (Index e = elements_.begin; e < elements_.end; ++e) {
          add_element_load(discretization, problem, mesh().elements().coord(e), element_.fine_cells,
                           std::span(problems_.back().loads).subspan(offset(e)));
        }
      });
    }
  }

  Range needed_slices() const override { return system_->needed_slices(); }
  PhaseSeconds seconds() const override { return seconds_; }

  std::vector<Solution> solve(const Medium& medium, Detail detail) override {
    const PhaseTimer timer(seconds_, "fine_solve");
    system_->solve(medium, problems_);
    std::vector<Solution> solutions;
    for (const FineProblem& problem : problems_) {
      solutions.push_back(coarse_solution(medium, problem));
      if (detail == Detail::fine) solutions.back().fine = fine_values(problem);
    }
    return solutions;
  }

 private:
  /// Sums over the elements at each coarse node.
  struct NodeSums {
    std::vector<double> values;
    std::vector<double> weights;
    std::vector<double> energy_products;
  };

  const Mesh& mesh() const { return element_.mesh; }
  Index offset(Index element) const { return (element - elements_.begin) * element_.nodes.count(); }

  void add_element(const Coord& element, std::span<const double> a, const double* u, NodeSums& sums) {
    const int nodes = element_.hats.rows;
    projection_.set_coefficient(a);
    const bool on_dirichlet_face = dirichlet_faces_at(mesh().elements(), faces_, element) > 0;
    std::vector<double> product(on_dirichlet_face ? nodes : 0);
    if (on_dirichlet_face) element_.apply_stiffness(a, u, product);
    for (int c = 0; c < element_.corners; ++c) {
      const Index node = mesh().coarse_nodes().index(element + corner_offset(c));
      sums.values[node] += std::transform_reduce(u, u + nodes, &projection_.functionals()(0, c), 0.0);
      sums.weights[node] += projection_.weights()[c];
      sums.energy_products[node] +=
          std::transform_reduce(product.begin(), product.end(), &element_.hats(0, c), 0.0);
    }
  }

  Solution coarse_solution(const Medium& medium, const FineProblem& problem) {
    const std::vector<double> zeros(mesh().coarse_nodes().count());
    NodeSums sums{zeros, zeros, zeros};
    team_.agree([&] {
      std::vector<double> a(element_.coefficient_cells.count());
      for (Index e = elements_.begin; e < elements_.end; ++e) {
        const Coord element = mesh().elements().coord(e);
        element_.read_coefficient(medium, element, a);
        add_element(element, a, &problem.values[offset(e)], sums);
      }
    });
    for (auto* sum : {&sums.values, &sums.weights, &sums.energy_products})
      team_.all_reduce<double>(*sum, MPI_SUM);
    for (std::size_t node = 0; node < zeros.size(); ++node) sums.values[node] /= sums.weights[node];
    return problem.coarse.solution(std::move(sums.values), sums.energy_products);
  }

  Slab fine_values(const FineProblem& problem) const {
    Slab mine(mesh().fine_nodes(), fine_slices_around(mesh(), elements_, 0));
    for (Index e = elements_.begin; e < elements_.end; ++e) {
      element_.add_to_fine_nodes(mesh().elements().coord(e), &problem.values[offset(e)], mine);
    }
    Slab fine = sum_slabs(team_, mine, team_.share(mine.whole.slice_count()));
    for (double& value : fine.values) value += problem.coarse.datum();
    return fine;
  }

  FaceTypes faces_;
  FineElement element_;
  ElementProjection projection_;
  Comm team_;
  Range elements_;
  std::unique_ptr<FineSystem> system_;
  std::vector<FineProblem> problems_;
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
                                               FinePath path) {
  const bool condensed = path == FinePath::automatic ? suits_condensation(discretization.mesh, team.size()) &&
                                                           !has_petsc_options("fine_")
                                                     : path == FinePath::condensed && team.size() == 1;
  return std::make_unique<FineSolver>(
      discretization, problems, team,
      condensed ? make_condensed_system(discretization) : make_assembled_system(discretization, team));
}

double fine_solver_bytes(const Mesh& mesh, int team_size) {
  // Bytes per fine node in 1D, 2D and 3D, rounded up from the peak resident memory of either path.
  constexpr std::array<double, 3> condensed{200, 700, 9000};
  constexpr std::array<double, 3> assembled{500, 900, 2500};
  const auto& per_node = suits_condensation(mesh, team_size) ? condensed : assembled;
  return per_node[mesh.dim - 1] * static_cast<double>(mesh.fine_nodes().count()) / team_size;
}

}  // namespace nnlod
