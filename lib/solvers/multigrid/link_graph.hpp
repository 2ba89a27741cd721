#pragma once

#include <utility>

#include "parallel/comm.hpp"

namespace nnlod {

/// The unknowns of other ranks that this rank's rows read. They are numbered after its own.
class Ghosts {
 public:
  /// Collective. The ranks' `own` unknowns follow each other in the team's numbering.
  Ghosts(const Comm& team, int own);

  /// Collective, once. Replaces numbers of the team's by local ones, which makes them ghosts. -1 stays.
  void adopt(std::span<int> numbers);
  /// Collective. Fills the ghosts' part of `values`.
  void exchange(std::span<double> values);

  const Comm& team() const { return team_; }
  int own() const { return starts_[team_.rank() + 1] - starts_[team_.rank()]; }
  int with_ghosts() const { return own() + static_cast<int>(numbers_.size()); }
  int total() const { return starts_.back(); }
  int in_team(int local) const {
    return local < own() ? starts_[team_.rank()] + local : numbers_[local - own()];
  }

 private:
  Comm team_;
  std::vector<int> starts_, numbers_;
  /// The own unknowns that each rank reads, and where each rank's begin here and among `numbers_`.
  std::vector<int> sent_, send_starts_, receive_starts_;
  std::vector<double> buffer_;
};

/// This rank's rows of a symmetric matrix in the form
///   (A x)_i = drain_i x_i + sum over links of weight (x_i - x_other).
/// So an island's tie to the rest keeps its digits, though the weights have single precision.
struct LinkGraph {
  struct Link {
    int other;
    float weight;
  };

  /// Each part of a row is filled up to a multiple of this, with links of no weight.
  static constexpr int links_together = 4;

  Ghosts ghosts;
  std::vector<Link> links{};
  /// Per row, where its links begin, and where those to later unknowns do; then the end.
  std::vector<Index> starts{0};
  std::vector<double> drain{};

  int size() const { return ghosts.own(); }
  std::span<const Link> row(Index i) const {
    return {links.data() + starts[2 * i], links.data() + starts[2 * i + 2]};
  }
  std::span<const Link> earlier(Index i) const {
    return {links.data() + starts[2 * i], links.data() + starts[2 * i + 1]};
  }
  std::span<const Link> later(Index i) const {
    return {links.data() + starts[2 * i + 1], links.data() + starts[2 * i + 2]};
  }

  /// Collective. The whole matrix, for each rank alone.
  LinkGraph gathered() const;

  /// Makes the rows of the matrix on the functions that are constant in each group of `count` finer unknowns.
  /// `group` has their local numbers here, or -1 where the functions are 0. `visit_links(i, add)` calls
  /// `add(other, weight)` for each link of one, and returns its drain.
  template <class VisitLinks>
  void merge(const int* group, Index count, const VisitLinks& visit_links);
};

template <class VisitLinks>
void LinkGraph::merge(const int* group, Index count, const VisitLinks& visit_links) {
  // Each group's members as a linked list.
  std::vector<int> last(size(), -1), previous(count);
  for (int i = 0; i < count; ++i) {
    if (group[i] >= 0) previous[i] = std::exchange(last[group[i]], i);
  }
  std::vector<double> all_sums(ghosts.with_ghosts() + 1);
  std::vector<int> all_marks(all_sums.size(), -1), met(all_sums.size() + 1);
  double* sums = all_sums.data() + 1;
  int* marks = all_marks.data() + 1;
  drain.resize(size());
  for (int own = 0; own < size(); ++own) {
    int found = 0;
    marks[-1] = marks[own] = own;
    for (int i = last[own]; i >= 0; i = previous[i]) {
      drain[own] += visit_links(i, [&](Index other, float weight) {
        const int target = met[found] = group[other];
        found += static_cast<int>(std::exchange(marks[target], own) != own);
        sums[target] += weight;
      });
    }
    drain[own] += std::exchange(sums[-1], 0.0);
    sums[own] = 0;
    for (const bool is_later : {false, true}) {
      auto end = std::ssize(links);
      links.resize(end + found + links_together);
      for (const int other : std::span(met).first(found)) {
        links[end] = {other, static_cast<float>(sums[other])};
        end += static_cast<int>((other > own) == is_later) & static_cast<int>(sums[other] != 0);
      }
      std::fill_n(&links[end], links_together, Link{own, 0});
      end = round_up(end, links_together);
      links.resize(end);
      starts.push_back(end);
    }
    for (const int other : std::span(met).first(found)) sums[other] = 0;
  }
}

}  // namespace nnlod
