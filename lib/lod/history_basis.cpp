#include "lod/history_basis.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// In a block's unit: what the members may miss at the times that are sampled, and at any other.
constexpr double basis_tolerance = 1e-6;
constexpr double witness_tolerance = 2e-3;
/// Of a block's largest value: its least unit.
constexpr double least_unit = 1e-5;
constexpr int formula_samples = 64;
constexpr int witnesses_per_formula = 32;
constexpr int source_formula = -1;

const Expression& formula_of(const Problem& problem, int face) {
  return face == source_formula ? problem.source : problem.face_values[face];
}

bool has_space_and_time(const Expression& formula) {
  return formula.has_time() && !formula.before(0).is_constant();
}

/// Visits the data at the start, in each period, and where formulas have t at many times between.
void visit_moments(const TimePlan& plan, const std::function<void(const Forcing&)>& visit) {
  const std::vector<double>& outputs = plan.history().outputs;
  std::set<double> times(plan.jumps().begin(), plan.jumps().end());
  times.insert(outputs.back());
  if (has_formula_in_time(plan.problem())) {
    // Half are spread over the stops, which may span decades and find short pulses, and half evenly.
    const std::span<const double> stops = plan.stops();
    for (int k = 0; k < formula_samples; ++k) {
      // Round times may all be zeros of a wave.
      const double share = (k + 0.5 + 0.4 * std::sin(k * k + 1.0)) / formula_samples;
      const double place = share * static_cast<double>(stops.size());
      const auto next = static_cast<std::size_t>(place);
      times.insert(share * outputs.back());
      times.insert(std::lerp(next > 0 ? stops[next - 1] : 0, stops[next], place - std::floor(place)));
    }
  }
  visit(plan.start());
  Timeline timeline(plan.domain(), plan.problem());
  for (const double time : times) visit(timeline.before(time));
}

[[noreturn]] void refuse_members() {
  throw InputError(
      "lod and nn take a history whose wells, sources and boundary values are combinations of at most {} "
      "fixed "
      "patterns, and this one needs more; use the method fem",
      HistoryBasis::most_members);
}

Index largest_in(std::span<const double> values) {
  return std::ranges::max_element(values, {}, [](double x) { return std::abs(x); }) - values.begin();
}

}  // namespace

HistoryBasis::HistoryBasis(const TimePlan& plan) : superposes_(plan.superposes()) {
  if (superposes_) {
    members_.push_back(plan.start());
    members_.insert(members_.end(), plan.patterns().begin(), plan.patterns().end());
  } else {
    split_off_wells(plan);
    add_blocks(plan);
    find_units(plan);
    find_pivots(plan);
    choose_members(plan);
  }
  if (members_.empty()) members_.push_back(plan.zero());
  if (std::ssize(members_) > most_members) refuse_members();
}

/// A well alone loads one element, so it is the cheapest member.
void HistoryBasis::split_off_wells(const TimePlan& plan) {
  std::set<Index> scheduled;
  for (const History::Change& change : plan.history().changes) {
    if (change.kind == History::Change::Kind::well) scheduled.insert(change.point);
  }
  if (scheduled.size() > plan.jumps().size()) return;
  if (std::ssize(scheduled) > most_members) refuse_members();
  single_wells_.assign(scheduled.begin(), scheduled.end());
  for (const Index well : single_wells_) members_.emplace_back(plan.zero()).problem.wells[well].rate = 1;
}

/// One number tells a formula that has not both space and time. Any other is taken at the cells' middles.
void HistoryBasis::add_formula(const TimePlan& plan, int face) {
  if (!has_space_and_time(formula_of(plan.problem(), face))) {
    blocks_.push_back({1, [face](const Forcing& data, Index) {
                         const Expression& formula = formula_of(data.problem, face);
                         return formula.is_constant() ? formula({}) : 1;
                       }});
    return;
  }
  const Mesh& mesh = plan.domain().mesh;
  Box cells = mesh.cells();
  if (face != source_formula) cells.extent[face / 2] = 1;
  std::vector<Point> points;
  for (const Coord cell : cells) {
    if (face == source_formula && !plan.domain().site.is_active(cell)) continue;
    Point position{cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5};
    if (face != source_formula) position[face / 2] = face % 2 * mesh.cells().extent[face / 2];
    points.push_back(mesh.point_at(mesh.cells(), position));
  }
  const Index count = std::ssize(points);
  constexpr double golden = 0.6180339887;
  for (int k = 0; k < witnesses_per_formula; ++k)
    witnesses_.push_back(
        {blocks_.size(), static_cast<Index>(std::fmod(k * golden, 1) * static_cast<double>(count))});
  blocks_.push_back({count, [face, points = std::move(points)](const Forcing& data, Index k) {
                       return formula_of(data.problem, face)(points[k]);
                     }});
}

void HistoryBasis::add_blocks(const TimePlan& plan) {
  const Problem& problem = plan.problem();
  blocks_.push_back({std::ssize(problem.wells), [single = single_wells_](const Forcing& data, Index k) {
                       return std::ranges::binary_search(single, k) ? 0 : data.problem.wells[k].rate;
                     }});
  if (problem.cell_source) {
    blocks_.push_back({std::ssize(*problem.cell_source), [](const Forcing& data, Index k) {
                         return data.problem.cell_source ? (*data.problem.cell_source)[k] : 0;
                       }});
  }
  const std::span<const CellBoundary> boundaries = plan.start().site.boundaries();
  for (std::size_t b = 0; b < boundaries.size(); ++b) {
    blocks_.push_back({std::ssize(boundaries[b].cells), [b](const Forcing& data, Index k) {
                         return data.site.boundaries()[b].cells[k].value;
                       }});
  }
  for (int face = source_formula; face < 2 * plan.domain().mesh.dim; ++face) add_formula(plan, face);
}

void HistoryBasis::find_units(const TimePlan& plan) {
  for (Block& block : blocks_) {
    std::vector<double> first;
    visit_moments(plan, [&](const Forcing& data) {
      for (Index k = 0; k < block.count; ++k) {
        const double now = block.at(data, k);
        if (k == std::ssize(first)) first.push_back(now);
        block.unit = std::max({block.unit, std::abs(now - first[k]), least_unit * std::abs(now)});
      }
    });
    if (block.unit == 0) block.unit = 1;
  }
}

/// Gaussian elimination of the moments, one after another.
void HistoryBasis::find_pivots(const TimePlan& plan) {
  std::vector<Entry> entries;
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    for (Index k = 0; k < blocks_[b].count; ++k) entries.push_back({b, k});
  }
  std::vector<std::pair<Index, std::vector<double>>> shapes;
  visit_moments(plan, [&](const Forcing& data) {
    std::vector<double> rest(entries.size());
    std::ranges::transform(entries, rest.begin(), [&](const Entry& entry) { return value(data, entry); });
    for (const auto& [pivot, shape] : shapes) {
      const double part = rest[pivot] / shape[pivot];
      for (std::size_t i = 0; i < rest.size(); ++i) rest[i] -= part * shape[i];
    }
    const Index pivot = largest_in(rest);
    if (std::abs(rest[pivot]) <= basis_tolerance) return;
    if (std::ssize(shapes) + std::ssize(members_) == most_members) refuse_members();
    pivots_.push_back(entries[pivot]);
    shapes.emplace_back(pivot, std::move(rest));
  });
}

/// The moments that found the pivots may be nearly alike, and large coefficients would cost digits. So these
/// are chosen anew, by Gauss and Jordan with full pivoting, on the columns [moments, identity].
void HistoryBasis::choose_members(const TimePlan& plan) {
  const auto rank = static_cast<int>(pivots_.size());
  if (rank == 0) return;
  SmallMatrix table(rank, 0);
  visit_moments(plan, [&](const Forcing& data) {
    for (const Entry& pivot : pivots_) table.values.push_back(value(data, pivot));
  });
  const Index moments = std::ssize(table.values) / rank;
  table.values.resize((moments + rank) * rank);
  for (int i = 0; i < rank; ++i) table(i, moments + i) = 1;
  std::vector<Index> chosen(rank, -1);
  for (int step = 0; step < rank; ++step) {
    std::vector<double> open(table.values.begin(), table.values.begin() + moments * rank);
    for (Index k = 0; k < std::ssize(open); ++k) open[k] = chosen[k % rank] < 0 ? open[k] : 0;
    const Index place = largest_in(open), row = place % rank;
    chosen[row] = place / rank;
    const std::vector<double> column(&table(0, chosen[row]), &table(0, chosen[row]) + rank);
    for (Index j = 0; j < moments + rank; ++j) {
      const double part = table(row, j) / column[row];
      for (int i = 0; i < rank; ++i) table(i, j) -= part * column[i];
      table(row, j) = part;
    }
  }
  inverse_.reset(rank, rank);
  std::copy_n(&table(0, moments), inverse_.values.size(), inverse_.values.begin());

  const std::size_t first = members_.size();
  members_.resize(first + rank);
  at_witnesses_.reset(static_cast<int>(witnesses_.size()), rank);
  Index moment = 0;
  visit_moments(plan, [&](const Forcing& data) {
    const Index k = std::ranges::find(chosen, moment++) - chosen.begin();
    if (k == rank) return;
    members_[first + k] = data;
    for (const Index well : single_wells_) members_[first + k].problem.wells[well].rate = 0;
    for (int w = 0; w < at_witnesses_.rows; ++w) at_witnesses_(w, k) = value(data, witnesses_[w]);
  });
}

std::vector<double> HistoryBasis::coefficients(const Forcing& data) const {
  std::vector<double> found(members_.size());
  if (superposes_) {
    if (data.number < 0) throw Error("a history that superposes was given other data than its patterns");
    // The plan's zero stands between its start and its patterns.
    if (data.number != 1) found[std::max<Index>(data.number - 1, 0)] = 1;
    return found;
  }
  const std::size_t first = single_wells_.size();
  for (std::size_t k = 0; k < first; ++k) found[k] = data.problem.wells[single_wells_[k]].rate;
  for (int j = 0; j < inverse_.columns; ++j) {
    const double at_pivot = value(data, pivots_[j]);
    for (int k = 0; k < inverse_.rows; ++k) found[first + k] += inverse_(k, j) * at_pivot;
  }
  for (int w = 0; w < std::ssize(witnesses_); ++w) {
    double missed = value(data, witnesses_[w]);
    for (int k = 0; k < at_witnesses_.columns; ++k) missed -= found[first + k] * at_witnesses_(w, k);
    if (std::abs(missed) > witness_tolerance) {
      throw InputError(
          "lod and nn cannot follow a formula that changes its shape in space so quickly; use the method "
          "fem");
    }
  }
  return found;
}

}  // namespace nnlod
