#include "solvers/multigrid/thinning.hpp"

#include <bit>
#include <cmath>
#include <numeric>

namespace nnlod {
namespace {

/// A node is dropped together with the strongest ones while it has this share of their strength.
constexpr double comparable_strength = 0.4;
/// Strengths along an axis that differ by less than this power of two count as even.
constexpr double even_spread = 2;
/// A position's mean counts the whole grid's as so many nodes more, which calms it where few are active.
constexpr double prior_nodes = 4;

/// To within 0.09.
float rough_log2(float value) { return static_cast<float>(std::bit_cast<std::int32_t>(value)) * 0x1p-23F; }

/// The first and the last node are dropped only with their neighbours, so they get their strengths.
void copy_to_ends(std::vector<double>& strengths) {
  if (strengths.size() < 3) return;
  strengths.front() = strengths[1];
  strengths.back() = strengths.rbegin()[1];
}

/// `sums` has the sum of logarithms at each position, and then the counts.
std::vector<double> strengths_from(std::span<const double> sums, double mean, double sign, double offset) {
  const std::size_t extent = sums.size() / 2;
  std::vector<double> logs(extent, NAN);
  for (std::size_t i = 0; i < extent; ++i) {
    if (sums[extent + i] > 0) logs[i] = (sums[i] + prior_nodes * mean) / (sums[extent + i] + prior_nodes);
  }
  const auto known = std::ranges::find_if(logs, [](double value) { return !std::isnan(value); });
  double last = *known;
  for (double& value : logs) last = value = std::isnan(value) ? last : value;
  copy_to_ends(logs);
  const auto [least, most] = std::ranges::minmax(logs);
  for (double& value : logs) value = std::exp2(sign * (most - least < even_spread ? mean : value) + offset);
  return logs;
}

std::vector<int> kept_positions(const std::vector<double>& strengths, double threshold) {
  const auto extent = static_cast<int>(strengths.size());
  std::vector<int> kept{0};
  if (extent == 2) return strengths[0] >= threshold || strengths[1] >= threshold ? kept : std::vector{0, 1};
  const bool drops_last = std::ranges::min(strengths) >= threshold;
  for (int next = 1; next < extent; next = kept.back() + 1)
    kept.push_back(strengths[next] >= threshold && (drops_last || next + 1 < extent) ? next + 1 : next);
  return kept;
}

/// A strength goes with the inverse square of a node's width, and a dropped node's neighbours share its
/// width.
std::vector<double> thinned(const std::vector<double>& strengths, const std::vector<int>& kept) {
  const auto width = [&](int i) {
    return 1 / std::sqrt(strengths[std::min<std::size_t>(i, strengths.size() - 1)]);
  };
  std::vector<double> result(kept.size());
  for (std::size_t k = 0; k < kept.size(); ++k) {
    const bool follows_gap = k == 0 || kept[k - 1] + 2 == kept[k];
    const bool precedes_gap = k + 1 == kept.size() || kept[k] + 2 == kept[k + 1];
    const double sum = width(kept[k]) + (follows_gap ? width(std::max(kept[k] - 1, 0)) / 2 : 0) +
                       (precedes_gap ? width(kept[k] + 1) / 2 : 0);
    result[k] = 1 / (sum * sum);
  }
  copy_to_ends(result);
  return result;
}

}  // namespace

NodeGrid Thinning::applied_to(const NodeGrid& fine) const {
  Box coarse = fine.nodes();
  coarse.extent[axis] = static_cast<int>(kept.size());
  const auto boundary = [&](Index slice) -> Index {
    if (axis != fine.dim() - 1) return slice;
    return slice == fine.nodes().slice_count() ? std::ssize(kept)
                                               : std::ranges::lower_bound(kept, slice) - kept.begin();
  };
  return {coarse, {boundary(fine.own().begin), boundary(fine.own().end)}, fine.team(), !fine.own().empty()};
}

AxisStrengths even_strengths(const Box& nodes, const Point& strength) {
  AxisStrengths strengths;
  for (int axis = 0; axis < nodes.dim; ++axis) {
    const bool is_usable = strength[axis] > 0 && std::isfinite(strength[axis]);
    strengths[axis].assign(nodes.extent[axis],
                           is_usable ? std::clamp(strength[axis], 1e-200, 1e200) : 1e-200);
  }
  return strengths;
}

// On a grid of rows and columns, the logarithm of the ratio of the two axes' couplings is a function of the
// column less one of the row. A scalar medium leaves it alone, but for noise.
void survey_strengths(const Stencil<float>& stencil, AxisStrengths& strengths) {
  const NodeGrid& grid = stencil.grid;
  const int last = grid.dim() - 1;
  const Index columns = grid.row_length(), slices = grid.nodes().slice_count(),
              slice = grid.nodes().slice_size();
  std::vector<double> sums(2 * (columns + slices));
  const std::span by_column = std::span(sums).first(2 * columns), by_slice = std::span(sums).last(2 * slices);
  const float *along = stencil.upper.data(0), *across = stencil.upper.data(last);
  const float* left = stencil.plan_diagonals ? stencil.upper.data(3) : nullptr;
  const float* right = stencil.plan_diagonals ? stencil.upper.data(4) : nullptr;
  std::vector<float> logs(columns), counts(columns);
  for (Index first = 0; first < grid.count(); first += columns) {
    for (Index i = 0; i < columns; ++i) {
      const Index node = first + i;
      const float diagonals =
          !left ? 0 : left[node] + left[node - slice + 1] + right[node] + right[node - slice - 1];
      const float x = -(along[node] + along[node - 1] + diagonals),
                  y = -(across[node] + across[node - slice] + diagonals);
      counts[i] = static_cast<float>(static_cast<int>(x > 0) & static_cast<int>(y > 0));
      logs[i] = counts[i] * (rough_log2(x) - rough_log2(y));
    }
    for (Index i = 0; i < columns; ++i) {
      by_column[i] += logs[i];
      by_column[columns + i] += counts[i];
    }
    by_slice[grid.own().begin + first / slice] += std::reduce(logs.begin(), logs.end());
    by_slice[slices + grid.own().begin + first / slice] += std::reduce(counts.begin(), counts.end());
  }
  grid.team().all_reduce<double>(sums, MPI_SUM);
  const double count = std::reduce(by_column.begin() + columns, by_column.end());
  if (count == 0) return;
  const double mean = std::reduce(by_column.begin(), by_column.begin() + columns) / count;
  strengths[0] = strengths_from(by_column, mean, 1, 0);
  strengths[last] = strengths_from(by_slice, mean, -1, mean);
}

std::vector<Thinning> plan_thinning(AxisStrengths strengths) {
  std::vector<Thinning> plan;
  for (;;) {
    double strongest = 0;
    for (const std::vector<double>& along : strengths) {
      if (along.size() > 1) strongest = std::max(strongest, std::ranges::max(along));
    }
    if (strongest == 0) return plan;
    // Steps along x, whose passes are the dearest, come last.
    for (int axis = 2; axis >= 0; --axis) {
      if (strengths[axis].size() < 2) continue;
      std::vector<int> kept = kept_positions(strengths[axis], comparable_strength * strongest);
      if (kept.size() == strengths[axis].size()) continue;
      strengths[axis] = thinned(strengths[axis], kept);
      plan.push_back({axis, false, std::move(kept)});
    }
    plan.back().smoothed = true;
  }
}

}  // namespace nnlod
