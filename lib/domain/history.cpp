#include "domain/history.hpp"

namespace nnlod {
namespace {

bool alters_operator(const History::Change& change, const CellBoundary::Cell& cell) {
  return change.conductance != cell.conductance || std::isnan(change.value) != std::isnan(cell.value);
}

}  // namespace

bool History::is_steady_at(double time) const {
  const auto span = std::ranges::lower_bound(steady, time, {}, &Span::end);
  return span != steady.end() && span->begin < time;
}

bool has_formula_in_time(const Problem& problem) {
  return problem.source.has_time() || std::ranges::any_of(problem.face_values, &Expression::has_time);
}

bool changes_operator(const Problem& problem) {
  return problem.history && std::ranges::any_of(problem.history->changes, [&](const History::Change& change) {
           return change.kind == History::Change::Kind::boundary &&
                  alters_operator(change, problem.history->boundaries[change.boundary].cells[change.point]);
         });
}

bool has_bounded_leakage(const Site& site, const Problem& problem) {
  const auto is_bounded = [](const auto& row) { return std::isfinite(row.bottom) || std::isfinite(row.top); };
  return std::ranges::any_of(
             site.boundaries(),
             [&](const CellBoundary& boundary) { return std::ranges::any_of(boundary.cells, is_bounded); }) ||
         (problem.history && std::ranges::any_of(problem.history->changes, is_bounded));
}

std::vector<CellBoundary> with_zero_values(std::vector<CellBoundary> boundaries) {
  for (CellBoundary& boundary : boundaries) {
    for (CellBoundary::Cell& cell : boundary.cells) cell.value = std::isnan(cell.value) ? cell.value : 0;
  }
  return boundaries;
}

Timeline::Timeline(const Domain& domain, const Problem& problem)
    : cells_(domain.mesh.cells()),
      problem_(problem),
      boundaries_(problem.history->boundaries),
      now_{problem, domain.site} {
  now_.problem.history = nullptr;
}

const Forcing& Timeline::before(double time) {
  const std::vector<History::Change>& changes = problem_.history->changes;
  std::shared_ptr<std::vector<double>> sources;
  bool site_changed = false;
  for (; next_ < changes.size() && changes[next_].time < time; ++next_) {
    const History::Change& change = changes[next_];
    if (change.kind == History::Change::Kind::well) {
      now_.problem.wells[change.point].rate = change.value;
    } else if (change.kind == History::Change::Kind::source) {
      if (!sources) sources = std::make_shared<std::vector<double>>(*now_.problem.cell_source);
      (*sources)[change.point] = change.value;
    } else {
      CellBoundary::Cell& cell = boundaries_[change.boundary].cells[change.point];
      site_changed = true;
      if (alters_operator(change, cell)) now_.operator_number = static_cast<Index>(next_) + 1;
      cell = {cell.index, change.value, change.conductance, change.bottom, change.top};
    }
  }
  if (sources) now_.problem.cell_source = sources;
  if (site_changed) now_.site = now_.site.with(cells_, boundaries_);
  now_.problem.source = problem_.source.before(time);
  for (int face = 0; face < 6; ++face)
    now_.problem.face_values[face] = problem_.face_values[face].before(time);
  return now_;
}

}  // namespace nnlod
