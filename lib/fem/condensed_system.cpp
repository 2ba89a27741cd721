#include "fem/element_condenser.hpp"
#include "fem/fine_system.hpp"
#include "linalg/dense_factorization.hpp"
#include "linalg/dense_solver.hpp"

namespace nnlod {
namespace {

/// One nested dissection over the whole domain, with the condensed elements as its leaves.
class CondensedSystem : public FineSystem {
 public:
  explicit CondensedSystem(const Discretization& discretization)
      : mesh_(discretization.mesh),
        condenser_(discretization, Multipliers::without),
        block_size_(condenser_.layout().block_size()),
        element_nodes_(condenser_.element().nodes.count()),
        blocks_(mesh_.elements().count() * block_size_ * block_size_ + front_padding) {
    plan(discretization.faces);
  }

  Range needed_slices() const override { return {0, mesh_.cells().slice_count()}; }

  void solve(const Medium& medium, std::span<FineProblem> problems) override {
    std::vector<std::vector<double>> skeletons(problems.size(), std::vector<double>(plan_.variable_count));
    // The elements are factored twice: that is no slower than storing their factors and reading them back.
    for_each_batch(medium, [&](Range batch) {
      for (int lane = 0; lane < batch.size(); ++lane) condenser_.copy_block(lane, block(batch.begin + lane));
      for (std::size_t p = 0; p < problems.size(); ++p) reduce(batch, problems[p], skeletons[p]);
    });
    factorization_.factor(
        plan_, [&](int element) { return block(element); }, block_size_, Factors::keep);
    solve_skeletons(problems, skeletons);
    for_each_batch(medium, [&](Range batch) {
      for (std::size_t p = 0; p < problems.size(); ++p) extend(batch, skeletons[p], problems[p]);
    });
  }

 private:
  /// The Dirichlet nodes' hats are the kept variables.
  void plan(const FaceTypes& faces) {
    const Box nodes = mesh_.coarse_nodes();
    const ClampedSides clamped = dirichlet_sides(faces);
    const Window free = free_window(nodes, clamped);
    const auto kept = static_cast<int>(nodes.count() - free.box.count());
    std::vector<int> variable_of_node;
    for (const Coord node : nodes) {
      const bool is_free = free.contains(node);
      variable_of_node.push_back(
          static_cast<int>(is_free ? kept + free.index(node) : std::ssize(dirichlet_nodes_)));
      if (!is_free) dirichlet_nodes_.push_back(nodes.index(node));
    }
    links_ = condenser_.layout().link_traces(mesh_.elements(), clamped, static_cast<int>(nodes.count()));
    for (const Coord element : mesh_.elements()) {
      for (int c = 0; c < mesh_.corners(); ++c) {
        links_[mesh_.elements().index(element)].push_back(
            {condenser_.layout().hat(c), variable_of_node[nodes.index(element + corner_offset(c))]});
      }
    }
    plan_ = plan_dissection(mesh_.elements(), links_, kept, 2);
  }

  double* block(Index element) { return &blocks_[element * block_size_ * block_size_]; }

  std::span<double> part(std::vector<double>& by_element, Range batch) const {
    return std::span(by_element).subspan(batch.begin * element_nodes_, batch.size() * element_nodes_);
  }

  template <class Work>
  void for_each_batch(const Medium& medium, const Work& work) {
    const Index count = mesh_.elements().count();
    for (Index first = 0; first < count; first += condenser_.lanes()) {
      const Range batch{first, std::min(first + condenser_.lanes(), count)};
      condenser_.condense(medium, batch, Factors::keep);
      work(batch);
    }
  }

  void reduce(Range batch, FineProblem& problem, std::vector<double>& skeleton) {
    std::vector<double> reduced(batch.size() * block_size_);
    condenser_.reduce(part(problem.loads, batch), reduced);
    for (int lane = 0; lane < batch.size(); ++lane) {
      for (const Link& link : links_[batch.begin + lane])
        skeleton[link.variable] += reduced[lane * block_size_ + link.local];
    }
  }

  void extend(Range batch, const std::vector<double>& skeleton, FineProblem& problem) {
    std::vector<double> unknowns(batch.size() * block_size_);
    for (int lane = 0; lane < batch.size(); ++lane) {
      for (const Link& link : links_[batch.begin + lane])
        unknowns[lane * block_size_ + link.local] = skeleton[link.variable];
    }
    condenser_.extend(unknowns, part(problem.loads, batch), part(problem.values, batch));
  }

  void solve_skeletons(std::span<FineProblem> problems, std::vector<std::vector<double>>& skeletons) {
    const Front& root = plan_.root();
    separator_.reset(root.pivots, root.pivots);
    for (int j = 0; j < root.pivots; ++j) {
      for (int i = j; i < root.pivots; ++i) separator_(i, j) = factorization_.root(i, j);
    }
    SmallMatrix right_sides(root.pivots, static_cast<int>(problems.size()));
    for (int p = 0; p < right_sides.columns; ++p) {
      std::vector<double>& x = skeletons[p];
      factorization_.forward(x);
      for (std::size_t k = 0; k < dirichlet_nodes_.size(); ++k)
        x[k] = problems[p].coarse.boundary_values()[dirichlet_nodes_[k]];
      for (int i = 0; i < root.pivots; ++i) {
        right_sides(i, p) = x[root.variables[i]];
        for (int j = root.pivots; j < root.size(); ++j)
          right_sides(i, p) -= factorization_.root(j, i) * x[root.variables[j]];
      }
    }
    SmallMatrix solutions;
    solver_.solve(separator_, right_sides, solutions);
    for (int p = 0; p < right_sides.columns; ++p) {
      for (int i = 0; i < root.pivots; ++i) skeletons[p][root.variables[i]] = solutions(i, p);
      factorization_.backward(skeletons[p]);
    }
  }

  Mesh mesh_;
  ElementCondenser<double> condenser_;
  int block_size_;
  Index element_nodes_;
  std::vector<double> blocks_;
  std::vector<Index> dirichlet_nodes_;
  std::vector<std::vector<Link>> links_;
  EliminationPlan plan_;
  DenseFactorization factorization_;
  SmallMatrix separator_;
  DenseSolver solver_{"fine"};
};

}  // namespace

std::unique_ptr<FineSystem> make_condensed_system(const Discretization& discretization) {
  return std::make_unique<CondensedSystem>(discretization);
}

}  // namespace nnlod
