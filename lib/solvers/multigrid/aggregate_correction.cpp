#include "solvers/multigrid/aggregate_correction.hpp"

#include <bit>

#include "solvers/multigrid/couplings.hpp"

namespace nnlod {
namespace {

/// A step function has more energy than the smooth one that it stands for, so its correction falls short.
constexpr double step_overshoot = 1.3;
/// Two nodes are joined by a coupling that is this share of the larger diagonal, over that of an even medium.
constexpr float strong_share = 0.1F;

/// A stencil's couplings to the neighbours with higher indices.
struct UpperCouplings {
  struct Direction {
    Coord offset;
    Index step;
    const float* values;
  };

  NodeArray<float> summed;
  std::vector<Direction> directions;

  /// Collective.
  explicit UpperCouplings(const Stencil<float>& stencil) {
    const NodeGrid& grid = stencil.grid;
    const int centre = centre_of(grid.dim());
    grid.team().agree([&] { summed = NodeArray<float>(grid, stencil.terms.empty() ? 0 : centre); });
    for (int k = 0; k < centre; ++k) {
      const Coord offset = neighbour_offset(grid.dim(), centre + 1 + k);
      const CouplingSum sum = coupling_to(stencil, offset);
      if (sum.empty()) continue;
      directions.push_back({offset, grid.step(offset), summed.empty() ? sum[0].values : summed.data(k)});
      if (summed.empty()) continue;
      row_kernels().sum(sum, 0, grid.count(), summed.data(k));
      grid.exchange(summed.data(k));
    }
  }
};

/// Splits one block after another into groups. Two nodes are joined by a coupling that is strong for both. A
/// group of far weaker nodes may also follow one other group, to which a coupling is strong for it alone.
class BlockSplitter {
 public:
  BlockSplitter(const GridLevel& level, const UpperCouplings& couplings, const Coord& block)
      : level_(level),
        places_{level.grid().dim(), block},
        share_(strong_share / (level.stencil.axial ? 2.0F * places_.dim : (places_.dim == 3 ? 16 : 8))) {
    for (const Coord place : places_) {
      steps_.push_back(level.grid().step(place));
      for (const auto& [offset, step, values] : couplings.directions) {
        if (places_.contains(place + offset))
          pairs_.push_back({static_cast<int>(places_.index(place)),
                            static_cast<int>(places_.index(place + offset)), values + steps_.back()});
      }
    }
  }

  /// Numbers the groups of this rank's nodes, and returns their count.
  int number(int* group) {
    const NodeGrid& grid = level_.grid();
    Box own = grid.nodes(), blocks = own;
    own.extent[own.dim - 1] = static_cast<int>(grid.own().size());
    for (int axis = 0; axis < 3; ++axis)
      blocks.extent[axis] = static_cast<int>(ceil_div(own.extent[axis], places_.extent[axis]));
    int groups = 0;
    for (const Coord block : blocks) {
      const Coord origin = block * places_.extent;
      const Index first = own.index(origin);
      const bool is_whole = own.contains(origin + places_.extent - Coord{1, 1, 1});
      for (int i = 0; i < size(); ++i) {
        const bool is_free =
            (is_whole || own.contains(origin + places_.coord(i))) && level_.held[first + steps_[i]] == 0;
        diagonals_[i] = is_free ? level_.inverse[first + steps_[i]] : 0;
      }
      split(first, is_whole);
      for (int i = 0; i < size(); ++i) {
        if (!(diagonals_[i] > 0)) continue;
        const int leader = std::countr_zero(members_[i]);
        group[first + steps_[i]] = leader == i ? groups++ : group[first + steps_[leader]];
      }
    }
    return groups;
  }

 private:
  /// Of two places in a block, with their couplings by the block's first node.
  struct Pair {
    int first, second;
    const float* couplings;
  };
  static constexpr int most_places = 8;

  int size() const { return static_cast<int>(steps_.size()); }

  void split(Index origin, bool is_whole) {
    // Per place, as bits: the places to which its coupling is strong for it.
    std::array<unsigned, most_places> pulled{};
    members_ = {1, 2, 4, 8, 16, 32, 64, 128};
    for (const auto [i, j, couplings] : pairs_) {
      if (!is_whole && !(diagonals_[i] > 0 && diagonals_[j] > 0)) continue;
      const float weight = std::min(diagonals_[i], diagonals_[j]) > 0 ? -couplings[origin] : -1;
      const unsigned for_i = weight > share_ * diagonals_[i] ? 1 : 0,
                     for_j = weight > share_ * diagonals_[j] ? 1 : 0;
      pulled[i] |= for_i << j;
      pulled[j] |= for_j << i;
      members_[i] |= (for_i & for_j) << j;
      members_[j] |= (for_i & for_j) << i;
    }
    for (int k = 0; k < most_places; ++k) {
      const unsigned through = members_[k];
      for (unsigned& members : members_) members |= (members >> k & 1) != 0 ? through : 0;
    }
    for (int i = 0; i < size(); ++i) {
      const unsigned own = members_[i], others = pulled[i] & ~own;
      if (others == 0 || largest_diagonal(own) > 4 * diagonals_[i]) continue;
      const unsigned joined = own | members_[std::countr_zero(others)];
      for (unsigned& members : members_) members = (members & joined) != 0 ? joined : members;
    }
  }

  float largest_diagonal(unsigned places) const {
    float largest = 0;
    for (; places != 0; places &= places - 1)
      largest = std::max(largest, diagonals_[std::countr_zero(places)]);
    return largest;
  }

  const GridLevel& level_;
  Box places_;
  float share_;
  std::vector<Index> steps_;
  std::vector<Pair> pairs_;
  /// Of the block at hand, by place: 0 where there is no free node; and the places of its group, as bits.
  std::array<float, most_places> diagonals_{};
  std::array<unsigned, most_places> members_{};
};

/// Collective. Gives the halo the numbers of its groups as ghosts.
void adopt_halo(const NodeGrid& grid, int* group, Ghosts& ghosts) {
  if (grid.team().size() == 1) return;
  const Index slice = grid.nodes().slice_size(), count = grid.count();
  const int first = count > 0 && ghosts.own() > 0 ? ghosts.in_team(0) : 0;
  for (Index i = 0; i < count; ++i) group[i] += group[i] < 0 ? 0 : first;
  grid.exchange(group);
  for (Index i = 0; i < count; ++i) group[i] -= group[i] < 0 ? 0 : first;
  std::vector<int> halo(group - slice, group);
  halo.insert(halo.end(), group + count, group + count + slice);
  ghosts.adopt(halo);
  std::copy_n(halo.begin(), slice, group - slice);
  std::copy_n(halo.begin() + slice, slice, group + count);
}

}  // namespace

AggregateCorrection::AggregateCorrection(const GridLevel& level, const Coord& block)
    : nodes_(level.grid().count()) {
  const NodeGrid& grid = level.grid();
  const auto make_graph = [&] {
    const UpperCouplings couplings(level.stencil);
    int count = 0;
    grid.team().agree([&] {
      group_ = NodeArray<int>(grid);
      std::ranges::fill(group_.storage(), -1);
      count = BlockSplitter(level, couplings, block).number(group_.data());
    });
    LinkGraph graph{{grid.team(), count}};
    adopt_halo(grid, group_.data(), graph.ghosts);
    grid.team().agree([&] {
      graph.links.reserve(Index{count} * (2 * std::ssize(couplings.directions) + 10));
      graph.merge(group_.data(), nodes_, [&](Index node, const auto& add) -> double {
        for (const auto& [offset, step, values] : couplings.directions) {
          add(node + step, -values[node]);
          add(node - step, -values[node - step]);
        }
        return level.stencil.drain.empty() ? 0 : level.stencil.drain[node];
      });
    });
    return graph;
  };
  cycle_.emplace(make_graph());
}

void AggregateCorrection::subtract(const float* defect, float* x) {
  GraphCycle& cycle = cycle_.value();
  const int* group = group_.data();
  std::ranges::fill(cycle.load, 0.0);
  for (Index node = 0; node < nodes_; ++node) {
    if (group[node] >= 0) cycle.load[group[node]] += defect[node];
  }
  cycle.apply();
  for (Index node = 0; node < nodes_; ++node) {
    if (group[node] >= 0) x[node] -= static_cast<float>(step_overshoot * cycle.x[group[node]]);
  }
}

}  // namespace nnlod
