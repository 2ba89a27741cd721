#include "solvers/multigrid/graph_cycle.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace nnlod {
namespace {

constexpr int group_size = 4;
/// Two parts join if their link outweighs their diagonals in series over this number. It bounds what a
/// difference between them, which the group cannot show, costs the sweeps.
constexpr double first_quality = 8;
/// Sweeps alone settle an unknown whose drain is this share of its diagonal.
constexpr double settled_share = 0.8;
/// A step function has more energy than the smooth one that it stands for, so its correction falls short.
/// Below 2, and after two visits, making up for that keeps the cycle positive.
constexpr double overshoot = 1.4;
/// A level is visited twice if it is this many times smaller than the last such level.
constexpr double work_ratio = 3;
constexpr int gathered_size = 500;

[[gnu::always_inline]] inline double sum_over(std::span<const LinkGraph::Link> links, const double* x) {
  std::array<double, LinkGraph::links_together> sums{};
  for (const auto *link = links.data(), *end = link + links.size(); link != end; link += sums.size()) {
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += link[k].weight * x[link[k].other];
  }
  return std::reduce(sums.begin(), sums.end());
}

/// Grows one group after another, each by the free unknown that has the strongest links to it.
class Grouping {
 public:
  Grouping(const LinkGraph& graph, const std::vector<double>& diagonal, double quality)
      : graph_(graph),
        diagonal_(diagonal),
        quality_(quality),
        group_(graph.size(), unplaced),
        ties_(graph.size()) {
    for (int i = 0; i < graph.size(); ++i) {
      if (!(graph.drain[i] < settled_share * diagonal[i])) group_[i] = -1;
    }
    for (int seed = 0; seed < graph.size(); ++seed) {
      if (group_[seed] == unplaced) grow(seed);
    }
  }

  int count() const { return static_cast<int>(totals_.size()); }
  const std::vector<int>& groups() const { return group_; }

 private:
  static constexpr int unplaced = -2;

  bool may_join(double total, int i, double tie) const {
    return total * diagonal_[i] <= quality_ * tie * (total + diagonal_[i]);
  }

  void grow(int seed) {
    double total = 0;
    int members = 0;
    for (int i = seed; i >= 0;) {
      group_[i] = count();
      total += diagonal_[i];
      if (++members == group_size) break;
      for (const auto [other, weight] : graph_.row(i)) {
        if (other >= graph_.size() || group_[other] != unplaced || weight <= 0) continue;
        if (ties_[other] == 0) candidates_.push_back(other);
        ties_[other] += weight;
      }
      i = -1;
      float strongest = 0;
      for (const int other : candidates_) {
        if (ties_[other] > strongest && group_[other] == unplaced && may_join(total, other, ties_[other]))
          strongest = ties_[i = other];
      }
    }
    for (const int other : candidates_) ties_[other] = 0;
    candidates_.clear();
    if (members > 1 || !attach(seed)) totals_.push_back(total);
  }

  /// To the group of a neighbour, for an unknown that is left over.
  bool attach(int i) {
    float strongest = 0;
    for (const auto [other, weight] : graph_.row(i)) {
      if (weight <= strongest || other >= graph_.size() || group_[other] < 0 ||
          !may_join(totals_[group_[other]], i, weight))
        continue;
      strongest = weight;
      group_[i] = group_[other];
    }
    if (strongest > 0) totals_[group_[i]] += diagonal_[i];
    return strongest > 0;
  }

  const LinkGraph& graph_;
  const std::vector<double>& diagonal_;
  double quality_;
  std::vector<int> group_, candidates_;
  /// Of each candidate to the group that grows.
  std::vector<float> ties_;
  /// Of each group's diagonals.
  std::vector<double> totals_;
};

}  // namespace

GraphCycle::GraphCycle(LinkGraph graph) : GraphCycle(std::move(graph), first_quality, 1) {}
GraphCycle::~GraphCycle() = default;

GraphCycle::GraphCycle(LinkGraph graph, double quality, double spare_work) : graph_(std::move(graph)) {
  const Comm& team = graph_.ghosts.team();
  const int total = graph_.ghosts.total();
  team.agree([&] { find_diagonal(); });
  if (total == 0) return;
  // Ranks that can merge little more are left with the links between them.
  if (team.size() > 1 && (total <= gathered_size || quality > 4 * first_quality)) {
    LinkGraph whole = graph_.gathered();
    team.agree([&] { whole_.reset(new GraphCycle(std::move(whole), first_quality, spare_work)); });
    return;
  }
  LinkGraph coarse = merged(quality);
  const int left = coarse.ghosts.total();
  if (left == 0 || (left == total && quality > 1e3 * first_quality)) return;
  spare_work *= static_cast<double>(total) / left;
  visits_twice_ = spare_work >= work_ratio;
  next_.reset(new GraphCycle(std::move(coarse), 3L * left > 2L * total ? 2 * quality : quality,
                             visits_twice_ ? 1 : spare_work));
}

void GraphCycle::find_diagonal() {
  const int size = graph_.size();
  load.resize(size);
  x.resize(graph_.ghosts.with_ghosts());
  diagonal_ = graph_.drain;
  inverse_.resize(size);
  for (int i = 0; i < size; ++i) {
    double elsewhere = 0;
    for (const auto [other, weight] : graph_.row(i)) {
      diagonal_[i] += weight;
      if (other >= size) elsewhere += std::abs(weight);
    }
    inverse_[i] = diagonal_[i] > 0 ? 1 / (diagonal_[i] + elsewhere / 2) : 0;
  }
}

LinkGraph GraphCycle::merged(double quality) {
  const Comm& team = graph_.ghosts.team();
  const int size = graph_.size();
  int count = 0;
  team.agree([&] {
    const Grouping grouping(graph_, diagonal_, quality);
    count = grouping.count();
    group_ = grouping.groups();
    group_.resize(x.size());
  });
  LinkGraph coarse{{team, count}};
  for (int i = 0; i < size; ++i) x[i] = group_[i] < 0 ? -1 : coarse.ghosts.in_team(group_[i]);
  graph_.ghosts.exchange(x);
  std::transform(x.begin() + size, x.end(), group_.begin() + size,
                 [](double number) { return static_cast<int>(number); });
  coarse.ghosts.adopt(std::span(group_).subspan(size));
  team.agree([&] {
    coarse.links.reserve(graph_.links.size() / 3);
    coarse.merge(group_.data(), size, [&](int i, const auto& add) {
      for (const auto [other, weight] : graph_.row(i)) add(other, weight);
      return graph_.drain[i];
    });
  });
  return coarse;
}

void GraphCycle::apply() {
  if (!whole_) return sweep_and_correct();
  whole_->load = graph_.ghosts.team().all_gather<double>(load);
  whole_->apply();
  for (int i = 0; i < graph_.size(); ++i) x[i] = whole_->x[graph_.ghosts.in_team(i)];
}

void GraphCycle::sweep_and_correct() {
  const int size = graph_.size();
  for (int i = 0; i < size; ++i) x[i] = inverse_[i] * (load[i] + sum_over(graph_.earlier(i), x.data()));
  graph_.ghosts.exchange(x);
  if (next_) {
    std::ranges::fill(next_->load, 0.0);
    const bool is_shared = graph_.ghosts.with_ghosts() > size;
    for (int i = 0; i < size; ++i) {
      if (group_[i] < 0) continue;
      const double held_back = is_shared ? (1 / inverse_[i] - diagonal_[i]) * x[i] : 0;
      next_->load[group_[i]] += held_back + sum_over(graph_.later(i), x.data());
    }
    visits_twice_ ? next_->apply_twice() : next_->apply();
    const double factor = visits_twice_ ? overshoot : 1;
    for (int i = 0; i < size; ++i) x[i] += group_[i] < 0 ? 0 : factor * next_->x[group_[i]];
    graph_.ghosts.exchange(x);
  }
  for (int i = size - 1; i >= 0; --i)
    x[i] += inverse_[i] * (load[i] - diagonal_[i] * x[i] + sum_over(graph_.row(i), x.data()));
}

void GraphCycle::apply_twice() {
  apply();
  graph_.ghosts.exchange(x);
  for (int i = 0; i < graph_.size(); ++i) load[i] += sum_over(graph_.row(i), x.data()) - diagonal_[i] * x[i];
  first_x_ = x;
  apply();
  for (int i = 0; i < graph_.size(); ++i) x[i] += first_x_[i];
}

}  // namespace nnlod
