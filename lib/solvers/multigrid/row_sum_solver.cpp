#include <cmath>
#include <numeric>

#include "parallel/slices.hpp"
#include "parallel/stop_request.hpp"
#include "solvers/linalg/elimination_plan.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// Nested dissection that carries each row's sum instead of its diagonal, as Grassmann, Taksar and Heyman do
/// for Markov chains. A pivot is that sum less the row's couplings, which are negative or few, so no contrast
/// cancels it. The team's first rank does all the work.
class RowSumSolver : public SystemSolver {
 public:
  explicit RowSumSolver(std::string name) : name_(std::move(name)) {}

  void factor(const StencilSystem& system) override {
    grid_ = &system.grid();
    steps_.clear();
    gather_rows(system);
    grid_->team().agree([&] {
      if (!grid_->team().is_root()) return;
      positions_.assign(nodes().count(), -1);
      sums_.assign(nodes().count(), 0.0);
      for (Index node = 0; node < nodes().count(); ++node) {
        for (int n = 0; n < neighbours(); ++n) {
          if (n == centre_of(nodes().dim)) {
            sums_[node] += coupling(node, n);
          } else if (coupling(node, n) != 0 && is_held(neighbour(node, n))) {
            sums_[node] -= coupling(node, n);
          }
        }
      }
      eliminate({{}, nodes()});
      rows_ = {};
    });
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const StoppingRule& /*accuracy*/) override {
    const Comm& team = grid_->team();
    const Index slice = nodes().slice_size();
    std::vector<double> whole;
    team.agree([&] { whole.resize(gathered().size() * slice); });
    exchange_slices(team, slice, grid_->own(), std::span(load.data(), grid_->count()), gathered(), whole);
    team.agree([&] {
      substitute(whole);
      if (!std::ranges::all_of(whole, [](double value) { return std::isfinite(value); }))
        throw singular_system(name_);
    });
    std::ranges::fill(x.storage(), 0.0);
    exchange_slices(team, slice, gathered(), whole, grid_->own(), std::span(x.data(), grid_->count()));
    return 0;
  }

 private:
  /// A dense matrix of couplings, by rows, of which the part above the diagonal counts.
  struct DenseRows {
    std::vector<Index> nodes;
    std::vector<double> entries;

    Index size() const { return std::ssize(nodes); }
    Index rows() const { return nodes.empty() ? 0 : std::ssize(entries) / size(); }
    double* row(Index i) { return &entries[i * size()]; }
    const double* row(Index i) const { return &entries[i * size()]; }
  };

  /// A part with no more nodes is not cut.
  static constexpr Index leaf_nodes = 27;

  const Box& nodes() const { return grid_->nodes(); }
  int neighbours() const { return neighbourhood_of(nodes().dim); }
  Range gathered() const { return {0, grid_->team().is_root() ? nodes().slice_count() : 0}; }
  Index neighbour(Index node, int n) const { return node + grid_->step(neighbour_offset(nodes().dim, n)); }
  double coupling(Index node, int n) const { return rows_[node * (neighbours() + 1) + n]; }
  bool is_held(Index node) const { return coupling(node, neighbours()) != 0; }

  /// Each node's row, and then whether it is held.
  void gather_rows(const StencilSystem& system) {
    const Index slice = nodes().slice_size() * (neighbours() + 1);
    std::vector<double> mine;
    grid_->team().agree([&] {
      rows_.assign(gathered().size() * slice, 0.0);
      for (Index node = 0; node < grid_->count(); ++node) {
        std::copy_n(row_of(system.stencil, node).begin(), neighbours(), std::back_inserter(mine));
        mine.push_back(system.held[node]);
      }
    });
    exchange_slices(grid_->team(), slice, grid_->own(), mine, gathered(), rows_);
  }

  void append_free(const Window& part, const Window& except, std::vector<Index>& list) const {
    for (const Coord offset : part.box) {
      const Coord node = part.origin + offset;
      if (nodes().contains(node) && !except.contains(node) && !is_held(nodes().index(node)))
        list.push_back(nodes().index(node));
    }
  }

  /// Eliminates a part's nodes, and returns the couplings that this leaves among the nodes around it.
  DenseRows eliminate(const Window& part) {
    Window separator = part;
    std::vector<DenseRows> remainders;
    if (part.box.count() > leaf_nodes) {
      const auto axis = static_cast<int>(std::ranges::max_element(part.box.extent) - part.box.extent.begin());
      const auto [first, rest] = cut(part, axis, part.box.extent[axis] / 2);
      const auto [middle, second] = cut(rest, axis, 1);
      separator = middle;
      remainders.push_back(eliminate(first));
      remainders.push_back(eliminate(second));
    }
    DenseRows front;
    append_free(separator, {{}, {1, {0, 0, 0}}}, front.nodes);
    const Index pivots = front.size();
    append_free({part.origin - corner_offset((1 << nodes().dim) - 1), part.box.grown(2)}, part, front.nodes);
    assemble(front, pivots, remainders);
    remainders.clear();
    for (Index j = 0; j < front.size(); ++j) reduce_row(front, j, pivots);

    DenseRows remainder{{front.nodes.begin() + pivots, front.nodes.end()}, {}};
    for (Index j = pivots; j < front.size(); ++j)
      remainder.entries.insert(remainder.entries.end(), front.row(j) + pivots, front.row(j) + front.size());
    front.entries.resize(pivots * front.size());
    front.entries.shrink_to_fit();
    steps_.push_back(std::move(front));
    return remainder;
  }

  void assemble(DenseRows& front, Index pivots, const std::vector<DenseRows>& remainders) {
    front.entries.assign(front.size() * front.size(), 0.0);
    for (Index j = 0; j < front.size(); ++j) positions_[front.nodes[j]] = j;
    for (Index p = 0; p < pivots; ++p) {
      const Index node = front.nodes[p];
      for (int n = 0; n < neighbours(); ++n) {
        if (coupling(node, n) != 0 && positions_[neighbour(node, n)] > p)
          front.row(p)[positions_[neighbour(node, n)]] = coupling(node, n);
      }
    }
    for (const DenseRows& remainder : remainders) {
      for (Index i = 0; i < remainder.size(); ++i) {
        for (Index j = i + 1; j < remainder.size(); ++j) {
          const auto [row, column] =
              std::minmax(positions_[remainder.nodes[i]], positions_[remainder.nodes[j]]);
          front.row(row)[column] += remainder.row(i)[j];
        }
      }
    }
    for (const Index node : front.nodes) positions_[node] = -1;
  }

  /// Takes the pivots before it out of row j. If it is a pivot's, its diagonal follows.
  void reduce_row(DenseRows& front, Index j, Index pivots) {
    throw_if_stop_overdue();
    double* row = front.row(j);
    double& sum = sums_[front.nodes[j]];
    const Index size = front.size();
    for (Index p = 0; p < std::min(j, pivots); ++p) {
      const double* above = front.row(p);
      const double share = above[j] / above[p];
      if (share == 0) continue;
      sum -= share * sums_[front.nodes[p]];
      for (Index k = j + 1; k < size; ++k) row[k] -= share * above[k];
    }
    if (j >= pivots) return;
    row[j] = sum - std::reduce(row + j + 1, row + size);
    if (!(row[j] > 0 && std::isfinite(row[j]))) throw singular_system(name_);
  }

  void substitute(std::vector<double>& x) const {
    for (const DenseRows& step : steps_) {
      for (Index p = 0; p < step.rows(); ++p) {
        const double value = x[step.nodes[p]] / step.row(p)[p];
        for (Index k = p + 1; k < step.size(); ++k) x[step.nodes[k]] -= step.row(p)[k] * value;
      }
    }
    for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
      for (Index p = step->rows() - 1; p >= 0; --p) {
        double value = x[step->nodes[p]];
        for (Index k = p + 1; k < step->size(); ++k) value -= step->row(p)[k] * x[step->nodes[k]];
        x[step->nodes[p]] = value / step->row(p)[p];
      }
    }
  }

  std::string name_;
  const NodeGrid* grid_ = nullptr;
  std::vector<double> rows_;
  /// By node: the sum of its row among the nodes that are left, and its position in the front at hand or -1.
  std::vector<double> sums_;
  std::vector<Index> positions_;
  /// The pivots' rows of each front, in the order of their elimination.
  std::vector<DenseRows> steps_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_row_sum_solver(const std::string& name) {
  return std::make_unique<RowSumSolver>(name);
}

}  // namespace nnlod
