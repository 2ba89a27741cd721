#include <cmath>

#include "core/lapack.hpp"
#include "domain/window.hpp"
#include "parallel/stop_request.hpp"
#include "solvers/linalg/block_substitution.hpp"
#include "solvers/linalg/dense_factorization.hpp"
#include "solvers/linalg/small_matrix.hpp"
#include "solvers/multigrid/solver_paths.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// The edge of a leaf of the dissection, in cells.
constexpr int leaf_edge(int dim) { return dim == 2 ? 4 : 3; }

/// On a thin grid an elimination loses digits with its squared length. From this length on, the residual,
/// which has them, is solved for again.
constexpr Index refined_extent = 1000;
/// A correction leaves an error of about its own square, which below this is rounding.
constexpr double settled_correction = 1e-8;
/// Up to this jump, eight digits need none.
constexpr double unrefined_block_jump = 1e6;

class EliminationSolver : public SystemSolver {
 public:
  explicit EliminationSolver(std::string name) : name_(std::move(name)) {}

  void factor(const StencilSystem& system) override {
    system_ = &system;
    if (plan_.fronts.empty()) plan();
    factorization_.factor(
        plan_, [&](int leaf) { return leaf_matrix(leaves_.coord(leaf)); },
        static_cast<int>(leaf_nodes_.count()), Factors::keep);
    const int order = plan_.root().pivots;
    root_.reset(order, order);
    for (int j = 0; j < order; ++j) {
      for (int i = j; i < order; ++i) root_(i, j) = factorization_.root(i, j);
    }
    int info = 0;
    if (order > 0) dpotrf_("L", &order, root_.values.data(), &order, &info, 1);
    if (info != 0) throw singular_system(name_);
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const StoppingRule& /*accuracy*/) override {
    const NodeGrid& grid = system_->grid();
    std::ranges::copy(load.storage(), x.storage().begin());
    substitute(x);
    const bool refines =
        system_->jumps.largest > refined_jump || std::ranges::max(grid.nodes().extent) > refined_extent;
    if (refines && refine(load, x) > settled_correction) refine(load, x);
    if (!std::all_of(x.data(), x.data() + grid.count(), [](double value) { return std::isfinite(value); }))
      throw singular_system(name_);
    return 0;
  }

  int precondition(const NodeArray<double>& load, NodeArray<double>& x) override {
    std::ranges::copy(load.storage(), x.storage().begin());
    substitute(x);
    return 0;
  }

  bool solve_block(std::span<double> values) override {
    if (system_->jumps.largest > unrefined_block_jump) return false;
    const Front& root = plan_.root();
    block_substitution().forward(plan_, factorization_.factors(), values.data());
    SmallMatrix separator(root.pivots, block_loads);
    for (int i = 0; i < root.pivots; ++i) {
      for (int k = 0; k < block_loads; ++k)
        separator(i, k) = values[Index{root.variables[i]} * block_loads + k];
    }
    int info = 0;
    if (root.pivots > 0)
      dpotrs_("L", &root.pivots, &block_loads, root_.values.data(), &root.pivots, separator.values.data(),
              &root.pivots, &info, 1);
    for (int i = 0; i < root.pivots; ++i) {
      for (int k = 0; k < block_loads; ++k)
        values[Index{root.variables[i]} * block_loads + k] = separator(i, k);
    }
    block_substitution().backward(plan_, factorization_.factors(), values.data());
    return true;
  }

 private:
  /// Returns the largest change over the largest value.
  double refine(const NodeArray<double>& load, NodeArray<double>& x) {
    const NodeGrid& grid = system_->grid();
    if (error_.empty()) error_ = NodeArray<double>(grid);
    multiply(system_->stencil, x.data(), load.data(), error_.data());
    substitute(error_);
    double change = 0, size = 0;
    for (Index i = 0; i < grid.count(); ++i) {
      if (system_->held[i] != 0) continue;
      x[i] -= error_[i];
      change = std::max(change, std::abs(error_[i]));
      size = std::max(size, std::abs(x[i]));
    }
    return change / size;
  }

  /// The nodes of a leaf; the last along each axis may have fewer than the others.
  Window window(const Coord& leaf) const {
    const Box& nodes = system_->grid().nodes();
    Window part{leaf * leaf_nodes_.grown(-1).extent, leaf_nodes_};
    for (int axis = 0; axis < nodes.dim; ++axis)
      part.box.extent[axis] = std::min(part.box.extent[axis], nodes.extent[axis] - part.origin[axis]);
    return part;
  }

  /// The variables are the indices of the nodes that are not held.
  void plan() {
    const Box& nodes = system_->grid().nodes();
    const int edge = leaf_edge(nodes.dim);
    leaf_nodes_ = Box::cube(nodes.dim, edge + 1);
    leaves_ = nodes;
    for (int& extent : leaves_.extent) extent = std::max(static_cast<int>(ceil_div(extent - 1, edge)), 1);
    std::vector<std::vector<Link>> links;
    for (const Coord leaf : leaves_) {
      const Window part = window(leaf);
      links.emplace_back();
      for (const Coord local : part.box) {
        const Index node = nodes.index(part.origin + local);
        if (system_->held[node] == 0)
          links.back().push_back({static_cast<int>(leaf_nodes_.index(local)), static_cast<int>(node)});
      }
    }
    plan_ = plan_dissection(leaves_, links, 0, 1);
    leaf_.resize(leaf_nodes_.count() * leaf_nodes_.count() + front_padding);
    other_leaf_ = leaf_;
  }

  /// An entry between two nodes of a face that two leaves share goes to the later leaf.
  template <int dim>
  void fill_leaf(const Coord& leaf) {
    constexpr int neighbours = neighbourhood_of(dim), centre = centre_of(dim);
    const Window part = window(leaf);
    const Index order = leaf_nodes_.count();
    for (const Coord local : part.box) {
      const auto row = row_in<dim>(system_->stencil, system_->grid().index(part.origin + local));
      int on_later = 0;
      for (int axis = 0; axis < dim; ++axis) {
        if (local[axis] == leaf_edge(dim) && leaf[axis] + 1 < leaves_.extent[axis]) on_later |= 1 << axis;
      }
      double* column = &leaf_[leaf_nodes_.index(local) * (order + 1)];
      double diagonal = row[centre];
#pragma GCC unroll 27
      for (int n = 0; n < neighbours; ++n) {
        const Coord offset = neighbour_offset(dim, n);
        if (n == centre) continue;
        diagonal -= row[n];
        if ((on_later & ~axes_of(offset)) == 0 && part.box.contains(local + offset))
          column[leaf_nodes_.index(offset)] = row[n];
      }
      if (on_later == 0) *column = diagonal;
    }
  }

  const double* leaf_matrix(const Coord& leaf) {
    if (leaf[0] % 16 == 0) throw_if_stop_overdue();
    leaf_.swap(other_leaf_);
    std::ranges::fill(leaf_, 0.0);
    if (leaves_.dim == 2) fill_leaf<2>(leaf);
    if (leaves_.dim == 3) fill_leaf<3>(leaf);
    return leaf_.data();
  }

  void substitute(NodeArray<double>& values) const {
    const std::span x(values.data(), system_->grid().count());
    const Front& root = plan_.root();
    factorization_.forward(x);
    std::vector<double> separator(root.pivots);
    for (int i = 0; i < root.pivots; ++i) separator[i] = x[root.variables[i]];
    int info = 0, columns = 1;
    if (root.pivots > 0)
      dpotrs_("L", &root.pivots, &columns, root_.values.data(), &root.pivots, separator.data(), &root.pivots,
              &info, 1);
    for (int i = 0; i < root.pivots; ++i) x[root.variables[i]] = separator[i];
    factorization_.backward(x);
  }

  std::string name_;
  const StencilSystem* system_ = nullptr;
  Box leaves_;
  Box leaf_nodes_;
  EliminationPlan plan_;
  DenseFactorization factorization_;
  /// A front has two leaves at most.
  std::vector<double> leaf_, other_leaf_;
  SmallMatrix root_;
  NodeArray<double> error_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_elimination_solver(const std::string& name) {
  return std::make_unique<EliminationSolver>(name);
}

}  // namespace nnlod
