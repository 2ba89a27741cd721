#include "solvers/linalg/sparse_solver.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

class AssembledSolver : public SystemSolver {
 public:
  AssembledSolver(const std::string& name, const Comm& team) : solver_(team, name, SparseMethod::multigrid) {}

  void factor(const StencilSystem& system) override {
    if (!free_nodes_) free_nodes_.emplace(system, Coord{1, 1, 1});
    CsrMatrix matrix;
    system.grid().team().agree([&] {
      matrix = free_nodes_.value().matrix(system);
      load_.resize(matrix.rows.size());
      x_.resize(matrix.rows.size());
    });
    solver_.set_matrix(matrix);
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const Accuracy& /*accuracy*/) override {
    free_nodes_.value().for_each_node([&](Index node, Index row) { load_[row] = load[node]; });
    solver_.solve(load_, x_);
    std::ranges::fill(x.storage(), 0.0);
    free_nodes_.value().for_each_node([&](Index node, Index row) { x[node] = x_[row]; });
    return 0;
  }

 private:
  SparseSolver solver_;
  std::optional<Aggregates> free_nodes_;
  std::vector<double> load_, x_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_assembled_solver(const std::string& name, const Comm& team) {
  return std::make_unique<AssembledSolver>(name, team);
}

}  // namespace nnlod
