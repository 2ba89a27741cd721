#include <numeric>

#include "solvers/linalg/sparse_solver.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

class AssembledSolver : public SystemSolver {
 public:
  AssembledSolver(const std::string& name, const Comm& team) : solver_(team, name, SparseMethod::multigrid) {}

  void factor(const StencilSystem& system) override {
    if (rows_.empty()) number_rows(system);
    CsrMatrix matrix;
    system.grid().team().agree([&] {
      matrix = assemble(system);
      load_.resize(free_nodes_.size());
      x_.resize(free_nodes_.size());
    });
    solver_.set_matrix(matrix);
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const StoppingRule& /*accuracy*/) override {
    std::ranges::transform(free_nodes_, load_.begin(), [&](Index node) { return load[node]; });
    solver_.solve(load_, x_);
    std::ranges::fill(x.storage(), 0.0);
    for (std::size_t row = 0; row < x_.size(); ++row) x[free_nodes_[row]] = x_[row];
    return 0;
  }

 private:
  void number_rows(const StencilSystem& system) {
    const NodeGrid& grid = system.grid();
    grid.team().agree([&] {
      rows_ = NodeArray<int>(grid);
      for (int node = 0; node < grid.count(); ++node) {
        if (system.held[node] == 0) free_nodes_.push_back(node);
      }
    });
    const Index count = std::ssize(free_nodes_);
    const std::vector<Index> counts = grid.team().all_gather<Index>({&count, 1});
    first_ = std::accumulate(counts.begin(), counts.begin() + grid.team().rank(), Index{0});
    order_ = std::accumulate(counts.begin(), counts.end(), Index{0});
    std::ranges::fill(rows_.storage(), -1);
    for (Index row = 0; row < count; ++row) rows_[free_nodes_[row]] = static_cast<int>(first_ + row);
    grid.exchange(rows_.data());
  }

  CsrMatrix assemble(const StencilSystem& system) const {
    const int dim = system.grid().dim(), centre = centre_of(dim);
    CsrMatrix matrix;
    matrix.order = order_;
    matrix.rows = {first_, first_ + std::ssize(free_nodes_)};
    for (const Index node : free_nodes_) {
      std::array<double, 27> row = row_of(system.stencil, node);
      for (int n = 0; n < neighbourhood_of(dim); ++n) row[centre] -= n == centre ? 0 : row[n];
      for (int n = 0; n < neighbourhood_of(dim); ++n) {
        const int column = rows_[node + system.grid().step(neighbour_offset(dim, n))];
        if (n == centre || (row[n] != 0 && column >= 0)) matrix.append(column, row[n]);
      }
      matrix.end_row();
    }
    return matrix;
  }

  SparseSolver solver_;
  std::vector<int> free_nodes_;
  /// By node, with the halo: the row in the team's matrix, or -1.
  NodeArray<int> rows_;
  Index first_ = 0, order_ = 0;
  std::vector<double> load_, x_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_assembled_solver(const std::string& name, const Comm& team) {
  return std::make_unique<AssembledSolver>(name, team);
}

}  // namespace nnlod
