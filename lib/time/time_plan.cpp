#include "time/time_plan.hpp"

#include <map>

#include "time/row_basis.hpp"

namespace nnlod {
namespace {

using ChangeKind = History::Change::Kind;

void sort_distinct(std::vector<double>& times) {
  std::ranges::sort(times);
  times.erase(std::unique(times.begin(), times.end()), times.end());
}

/// The points of one kind that ever change, and how far they are from their start.
class ChangingPoints {
 public:
  ChangingPoints(const Problem& problem, ChangeKind kind) : problem_(problem), kind_(kind) {
    for (const History::Change& change : problem.history->changes) {
      if (change.kind == kind) columns_.try_emplace({change.boundary, change.point}, columns_.size());
    }
  }

  /// Visits the differences from the start after each of the jumps, while `visit` returns true.
  template <class Visit>
  bool for_each_period(std::span<const double> jumps, const Visit& visit) const {
    const std::vector<History::Change>& changes = problem_.history->changes;
    std::vector<double> differences(columns_.size());
    auto change = changes.begin();
    for (Index period = 0; period < std::ssize(jumps); ++period) {
      for (; change != changes.end() && change->time <= jumps[period]; ++change) {
        // A fixed cell that is off stays so, or the operator would change.
        if (change->kind == kind_ && !std::isnan(change->value))
          differences[columns_.at({change->boundary, change->point})] = change->value - start_of(*change);
      }
      if (!visit(period, differences)) return false;
    }
    return true;
  }

  Forcing pattern(Forcing zero, const Box& cells, const std::vector<double>& values) const {
    std::vector<double> sources(kind_ == ChangeKind::source ? cells.count() : 0);
    std::vector<CellBoundary> boundaries = with_zero_values(problem_.history->boundaries);
    for (const auto& [where, column] : columns_) {
      const auto [boundary, point] = where;
      if (kind_ == ChangeKind::well) zero.problem.wells[point].rate = values[column];
      if (kind_ == ChangeKind::source) sources[point] = values[column];
      if (kind_ == ChangeKind::boundary) boundaries[boundary].cells[point].value += values[column];
    }
    if (kind_ == ChangeKind::source)
      zero.problem.cell_source = std::make_shared<const std::vector<double>>(std::move(sources));
    if (kind_ == ChangeKind::boundary) zero.site = zero.site.with(cells, std::move(boundaries));
    return zero;
  }

 private:
  double start_of(const History::Change& change) const {
    if (kind_ == ChangeKind::well) return problem_.wells[change.point].rate;
    if (kind_ == ChangeKind::source) return (*problem_.cell_source)[change.point];
    return problem_.history->boundaries[change.boundary].cells[change.point].value;
  }

  const Problem& problem_;
  ChangeKind kind_;
  std::map<std::pair<int, Index>, Index> columns_;
};

}  // namespace

Forcing at_zero(const Forcing& data, const Box& cells) {
  Forcing zero{data.problem, data.site, data.operator_number};
  zero.problem.source = 0.0;
  zero.problem.face_values = {};
  zero.problem.cell_source = nullptr;
  for (Well& well : zero.problem.wells) well.rate = 0;
  const std::span<const CellBoundary> boundaries = data.site.boundaries();
  if (!boundaries.empty())
    zero.site = data.site.with(cells, with_zero_values({boundaries.begin(), boundaries.end()}));
  return zero;
}

TimePlan::TimePlan(const Domain& domain, const Problem& problem) : domain_(domain), problem_(problem) {
  forcings_.push_back(Timeline(domain, problem).before(0));
  forcings_.push_back(at_zero(start(), domain.mesh.cells()));
  find_times(history().steps.empty() ? formula_times(domain.mesh, domain.site, problem) : FormulaTimes{});
  choose_way();
  for (Index k = 0; k < std::ssize(forcings_); ++k) forcings_[k].number = k;
}

TimePlan::TimePlan(const Problem& problem) : problem_(problem) {
  find_times({});
  choose_way();
}

void TimePlan::choose_way() {
  superposes_ = history().steps.empty() && history().steady.empty() && !has_formula_in_time(problem_) &&
                !changes_operator(problem_) && !has_bounded_leakage(domain_.site, problem_) &&
                find_patterns();
}

void TimePlan::find_times(const FormulaTimes& of_formulas) {
  const History& own = history();
  std::vector<double> bends = of_formulas.bends;
  jumps_ = of_formulas.jumps;
  jumps_.push_back(0);
  for (const History::Change& change : own.changes) {
    if (change.time != jumps_.back()) jumps_.push_back(change.time);
  }
  for (const History::Span& span : own.steady) jumps_.insert(jumps_.end(), {span.begin, span.end});
  std::erase_if(jumps_, [&](double time) { return time >= own.outputs.back(); });
  sort_distinct(jumps_);

  stops_ = own.steps;
  if (!stops_.empty()) return;
  stops_ = own.outputs;
  stops_.insert(stops_.end(), jumps_.begin(), jumps_.end());
  sort_distinct(stops_);
  // A bend that is nearly a stop would only add a sliver of a step.
  std::erase_if(bends, [&](double bend) {
    const auto next = std::ranges::lower_bound(stops_, bend * (1 - 1e-10));
    return next == stops_.end() || *next <= bend * (1 + 1e-10);
  });
  stops_.insert(stops_.end(), bends.begin(), bends.end());
  sort_distinct(stops_);
  std::erase(stops_, 0.0);
}

bool TimePlan::find_patterns() {
  const auto periods = static_cast<int>(jumps_.size());
  std::vector<Forcing> patterns;
  std::vector<double> columns(periods, history().starts_steady() ? 0 : 1);
  for (const ChangeKind kind : {ChangeKind::well, ChangeKind::source, ChangeKind::boundary}) {
    const ChangingPoints points(problem_, kind);
    RowBasis basis;
    const Index room = most_patterns + 1 - std::ssize(columns) / periods, first = std::ssize(columns);
    if (!points.for_each_period(jumps_, [&](Index, const auto& row) { return basis.include(row, room); }))
      return false;
    columns.resize(first + basis.rank() * periods);
    points.for_each_period(jumps_, [&](Index period, const auto& row) {
      for (Index k = 0; k < basis.rank(); ++k) columns[first + k * periods + period] = row[basis.pivot(k)];
      return true;
    });
    for (Index k = 0; k < basis.rank() && !forcings_.empty(); ++k)
      patterns.push_back(points.pattern(zero(), domain_.mesh.cells(), basis.row(k)));
  }
  // Before the first change of a steady start nothing moves, so that time adds no lag.
  const int skipped =
      history().starts_steady() && (history().changes.empty() || history().changes.front().time > 0) ? 1 : 0;
  SmallMatrix amplitudes(periods - skipped, static_cast<int>(columns.size() / periods));
  for (Index load = 0; load < amplitudes.columns; ++load)
    std::copy_n(columns.data() + load * periods + skipped, amplitudes.rows,
                amplitudes.values.data() + load * amplitudes.rows);
  windows_ = lag_windows(jumps().subspan(skipped), amplitudes, history().outputs);
  forcings_.insert(forcings_.end(), patterns.begin(), patterns.end());
  return true;
}

TimePlan::Work TimePlan::work() const {
  const auto stops = static_cast<double>(stops_.size()), jumps = static_cast<double>(jumps_.size());
  if (!history().steps.empty()) {
    double changes = 1;
    for (std::size_t k = 1; k < stops_.size(); ++k) {
      const double step = stops_[k] - stops_[k - 1], last = stops_[k - 1] - (k > 1 ? stops_[k - 2] : 0);
      changes += std::abs(step - last) > 1e-9 * step ? 1 : 0;
    }
    return {stops + 1, std::min(stops + 1, changes + (changes_operator(problem_) ? jumps : 1)), 3};
  }
  if (has_formula_in_time(problem_)) return {18 * stops + 60 * jumps, 3 * stops + 6 * jumps, 9};
  if (!superposes_) return {8 * jumps + 4, changes_operator(problem_) ? jumps + 1 : 1 + jumps / 4, 20};
  Work sum{0, 0, 3};
  for (const LagWindow& window : windows_) {
    const auto loads = static_cast<double>(window.loads.size());
    const double blocks =
        3 + (4 + 1.7 * std::pow(window.longest / window.shortest, 0.25)) / std::pow(loads, 0.25);
    sum = {sum.solves + loads * blocks, sum.factorizations + 1, std::max(sum.states, 3 + 4 * loads),
           std::max(sum.width, window.amplitudes.columns)};
  }
  return {sum.solves + 1, std::max(sum.factorizations, 1.0), sum.states, sum.width};
}

}  // namespace nnlod
