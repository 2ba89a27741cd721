#include "solution_reader.hpp"

#include <algorithm>
#include <cmath>

#include "study/budget.hpp"
#include "study/solution_outputs.hpp"

namespace nnlod::api {
namespace {

ObservedCase seen_by(ObservedCase observed, const MethodKind& kind, bool has_maps) {
  observed.on_cells = kind.has_cells;
  observed.has_fine_map = has_maps;
  observed.maps.clear();
  return observed;
}

}  // namespace

SolutionReader::SolutionReader(ObservedCase observed, const MethodKind& kind, bool has_maps)
    : observed_(seen_by(std::move(observed), kind, has_maps)),
      readout_(observed_, gives_fine(kind, observed_.problem) ? observed_.domain.mesh.refine : 0,
               Comm::self()),
      inflow_names_(inflow_names(observed_.domain)),
      row_(readout_.size()) {
  if (kind.is_exact && !kind.has_cells) return;
  for (const Quantity& bound : bound_quantities()) {
    const auto found = std::ranges::find(observed_.quantities, bound.name, &Quantity::name);
    if (found != observed_.quantities.end()) lacking_.push_back(found - observed_.quantities.begin());
  }
}

std::span<const double> SolutionReader::read(const nnlod::Solution& found, const Medium& medium, Index time) {
  readout_.read(found, medium, row_, time);
  const std::span<double> values = std::span(row_).last(observed_.quantities.size());
  for (const std::size_t position : lacking_) values[position] = NAN;
  return values;
}

std::vector<Solution> SolutionReader::solutions(std::span<const nnlod::Solution> found,
                                                const Medium& medium) {
  const int dim = observed_.domain.mesh.dim;
  std::vector<Solution> all;
  for (const nnlod::Solution& one : found) {
    Solution::Values values;
    const std::span<const double> numbers = read(one, medium, std::ssize(all));
    for (std::size_t k = 0; k < numbers.size(); ++k)
      values.quantities[observed_.quantities[k].name] = numbers[k];
    values.u = one.coarse;
    (observed_.on_cells ? values.cell_values : values.fine)
        .assign(row_.begin() + std::ssize(one.coarse), row_.end() - std::ssize(numbers));
    values.inflow.assign(one.inflow.begin(), one.inflow.begin() + 2L * dim);
    values.budget = {{"wells", one.well_inflow}, {"source", one.source_inflow}};
    if (observed_.problem.history) values.budget["storage"] = one.storage_inflow;
    const std::vector<double> terms = inflows(one, dim);
    for (std::size_t i = 0; i < terms.size(); ++i) values.budget[inflow_names_[i]] = terms[i];
    values.doubtful = !one.doubt.empty();
    all.push_back(Solution(std::make_shared<const Solution::Values>(std::move(values))));
  }
  return all;
}

std::vector<double> SolutionReader::quantities(std::span<const nnlod::Solution> found, const Medium& medium) {
  const Index times = std::ssize(found);
  std::vector<double> all(observed_.quantities.size() * times);
  for (Index time = 0; time < times; ++time) {
    const std::span<const double> numbers = read(found[time], medium, time);
    for (Index k = 0; k < std::ssize(numbers); ++k) all[k * times + time] = numbers[k];
  }
  return all;
}

std::vector<SolutionWeights> SolutionReader::weights(std::span<const double> by_quantity,
                                                     const Medium& medium) {
  const Index times = readout_.time_count(), boundaries = std::ssize(observed_.domain.site.boundaries());
  std::vector<SolutionWeights> all(times);
  std::vector<double> now(observed_.quantities.size());
  for (Index time = 0; time < times; ++time) {
    for (Index k = 0; k < std::ssize(now); ++k) now[k] = by_quantity[k * times + time];
    for (const std::size_t position : lacking_) {
      if (now[position] != 0)
        throw nnlod::InputError("only fem has {}; give it no weight", observed_.quantities[position].name);
    }
    all[time].boundary_inflow.resize(boundaries);
    if (std::ranges::any_of(now, [](double weight) { return weight != 0; }))
      all[time] = readout_.weights(now, medium, boundaries, time);
  }
  return all;
}

}  // namespace nnlod::api
