#include "surrogate/training_range.hpp"

#include <cmath>

#include "surrogate/network/vector_kernels.hpp"

namespace nnlod {
namespace {

/// Fresh patches of the training fields pass the extremes seen by a little. These are shares of the range's
/// width for the mean, and of the bound itself for the other statistics.
constexpr double upper_margin = 0.1;
constexpr double lower_margin = 0.25;
/// Near 0 the least values scatter widely, and such flat patches are the easiest.
constexpr double least_lower_margin = 0.05;
constexpr double abruptness_margin = 0.05;
/// The variance of the elements' means, over that which independent cells would give. With this many
/// elements, such cells fall below the limit in three patches of a million, and correlated ones more rarely.
constexpr double periodic_scatter = 0.02;
constexpr Index periodic_elements = 9;
/// A pattern with a smaller spread does no harm.
constexpr double periodic_spread = 0.25;
/// The fourth root of 3.
constexpr double gaussian_sharpness = 1.3160740129524924;

std::array<double, statistic_count> statistics_of(const CellSums& sums) {
  const double mean = sums.values / sums.cells;
  const double spread = std::sqrt(std::max(sums.squares / sums.cells - mean * mean, 0.0));
  const auto total = [](const std::array<double, 3>& by_axis) {
    return by_axis[0] + by_axis[1] + by_axis[2];
  };
  const double jumps = total(sums.jumps);
  if (total(sums.jump_squares) < 1e-100) return {mean, 0, 0, 1};
  const double roughness = std::sqrt(total(sums.jump_squares) / jumps);
  return {mean, spread, roughness, std::sqrt(std::sqrt(total(sums.jump_fourths) / jumps)) / roughness};
}

double abruptness_of(const CellSums& sums) {
  double most = 0;
  for (int axis = 0; axis < 3; ++axis) {
    if (sums.jumps[axis] == 0) continue;
    most = std::max(most, std::sqrt(std::sqrt(sums.jump_fourths[axis] / sums.jumps[axis])) -
                              gaussian_sharpness * std::sqrt(sums.jump_squares[axis] / sums.jumps[axis]));
  }
  return most;
}

/// `element_squares` adds up the squares of the elements' own sums of values.
bool is_periodic(const CellSums& sums, double element_squares, Index elements) {
  const double mean = sums.values / sums.cells, variance = sums.squares / sums.cells - mean * mean;
  const double scatter =
      (element_squares - sums.values * sums.values / static_cast<double>(elements)) / sums.cells;
  return elements >= periodic_elements && variance > periodic_spread * periodic_spread &&
         scatter < periodic_scatter * variance;
}

}  // namespace

std::vector<PatchSummary> summarize_patches(const Discretization& discretization, const Slab& log_coefficient,
                                            Range elements) {
  const Mesh& mesh = discretization.mesh;
  const Box domain = mesh.elements();
  const Range read = elements_read(discretization, elements);
  std::vector<CellSums> sums(read.size());
  for (Index e = read.begin; e < read.end; ++e) {
    sums[e - read.begin] =
        cell_sums(log_coefficient, domain.coord(e) * mesh.cells_per_element, mesh.cells_per_element);
  }

  const Index corner_patch = Box::cube(mesh.dim, discretization.layers + 1).count();
  std::vector<PatchSummary> summaries;
  summaries.reserve(elements.size());
  for (Index e = elements.begin; e < elements.end; ++e) {
    const Coord element = domain.coord(e);
    Coord first{};
    Box patch = domain;
    for (int a = 0; a < mesh.dim; ++a) {
      first[a] = std::max(element[a] - discretization.layers, 0);
      patch.extent[a] = std::min(element[a] + discretization.layers + 1, domain.extent[a]) - first[a];
    }
    CellSums total;
    double element_squares = 0;
    for (int z = 0; z < patch.extent[2]; ++z) {
      for (int y = 0; y < patch.extent[1]; ++y) {
        for (const CellSums& part :
             std::span(sums).subspan(domain.index(first + Coord{0, y, z}) - read.begin, patch.extent[0])) {
          total += part;
          element_squares += part.values * part.values;
        }
      }
    }
    summaries.push_back({statistics_of(total), abruptness_of(total), face_codes(discretization, element),
                         patch.count() < corner_patch, is_periodic(total, element_squares, patch.count())});
  }
  return summaries;
}

void TrainingRange::include(const PatchSummary& patch, int dim) {
  for (std::size_t s = 0; s < statistic_count; ++s) {
    const std::size_t at = s + (patch.narrow ? statistic_count : 0);
    least[at] = std::min(least[at], patch.statistics[s]);
    greatest[at] = std::max(greatest[at], patch.statistics[s]);
  }
  double& most_abrupt = abruptness[patch.narrow ? 1 : 0];
  most_abrupt = std::max(most_abrupt, patch.abruptness);
  has_periodic = has_periodic || patch.periodic;
  for (int a = 0; a < dim; ++a) contacts.insert({a, patch.codes[2 * a], patch.codes[2 * a + 1]});
}

void TrainingRange::complete(const Comm& comm, const std::vector<Symmetry>& symmetries, int dim) {
  comm.all_reduce(std::span(least), MPI_MIN);
  comm.all_reduce(std::span(greatest), MPI_MAX);
  comm.all_reduce(std::span(abruptness), MPI_MAX);
  has_periodic = comm.sum(Index{has_periodic ? 1 : 0}) > 0;
  std::vector<int> mine;
  for (const Coord& contact : contacts) mine.insert(mine.end(), contact.begin(), contact.end());
  const std::vector<int> all = comm.all_gather<int>(mine);
  for (std::size_t i = 0; i < all.size(); i += 3) {
    for (const Symmetry& symmetry : symmetries) {
      for (int a = 0; a < dim; ++a) {
        const std::size_t flip = symmetry.flipped[a] ? 1 : 0;
        if (symmetry.axes[a] == all[i]) contacts.insert({a, all[i + 1 + flip], all[i + 2 - flip]});
      }
    }
  }
}

bool TrainingRange::has_face(int face, FaceType type, int layers) const {
  return std::ranges::any_of(contacts, [&](const Coord& contact) {
    const int code = contact[1 + face % 2];
    return contact[0] == face / 2 && code >= 0 && type_of_code(code, layers) == type;
  });
}

std::string_view TrainingRange::fault(const PatchSummary& patch, int dim, Architecture architecture) const {
  for (int a = 0; a < dim; ++a) {
    if (!contacts.contains({a, patch.codes[2 * a], patch.codes[2 * a + 1]})) return "boundary";
  }
  for (std::size_t s = architecture == Architecture::paper ? 0 : 1; s < statistic_count; ++s) {
    const std::size_t at = s + (patch.narrow ? statistic_count : 0);
    const double width = greatest[at] - least[at];
    const double low = least[at] - std::max(lower_margin * (s == 0 ? width : least[at]), least_lower_margin);
    const double high = greatest[at] + (s == 0 ? lower_margin * width : upper_margin * greatest[at]);
    if (!(low <= patch.statistics[s] && patch.statistics[s] <= high)) return statistic_names[s];
  }
  const double most_abrupt = abruptness.empty() ? INFINITY : abruptness[patch.narrow ? 1 : 0];
  // Both measure sharp edges, and count as one fault.
  if (patch.abruptness > (1 + upper_margin) * most_abrupt + abruptness_margin) return statistic_names.back();
  // It lacks the spread between elements.
  if (patch.periodic && !has_periodic) return statistic_names[1];
  return {};
}

}  // namespace nnlod
