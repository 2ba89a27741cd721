#include "methods/levels/lane_solver.hpp"

#include <cmath>

#include "methods/levels/lane_vectors.hpp"
#include "schemes/medium_survey.hpp"

namespace nnlod {
namespace {

constexpr int cells_per_front = 4;
constexpr int most_lanes = 64;
/// Lanes solve no residual, so an island behind this jump keeps about seven digits.
constexpr double unrefined_jump = 1e7;
/// With fewer nodes in a cut, factoring is too small a part of the work for single precision to gain.
constexpr double least_mixed_section = 30;

/// The nodes in a cut across the longest axis.
double section(const Box& cells) {
  const Box nodes = cells.nodes();
  return static_cast<double>(nodes.count()) / std::ranges::max(nodes.extent);
}

}  // namespace

double LaneSolver::modelled_seconds(const Box& cells, Index problems) {
  const auto nodes = static_cast<double>(cells.nodes().count());
  const double cut = section(cells);
  return 2e-7 + nodes * (7e-9 + (cells.dim == 3 ? 9e-11 * std::pow(cut, 1.5) : 1.3e-9 * cut) +
                         static_cast<double>(problems) * 1.5e-9 * cells.dim * cells.dim);
}

double LaneSolver::bytes(const Box& cells) {
  const double cut = section(cells);
  const double factor_entries = cells.dim == 3 ? 20 * std::sqrt(cut) : 9 * std::log2(2 * cut);
  // Both precisions may be in use.
  return 2 * (static_cast<double>(cells.nodes().count()) * (64 * factor_entries + 100 * (1 << cells.dim)) +
              600 * cut * cut);
}

LaneSolver::LaneSolver(const Domain& domain, const std::vector<Problem>& problems)
    : domain_(domain),
      problems_(problems),
      grid_(mesh().fine_nodes(), {0, mesh().fine_nodes().slice_count()}, Comm::self(), false),
      boundary_(domain, grid_),
      stiffness_(CellMatrix(domain).stiffness()),
      mass_(CellMatrix(domain).mass()),
      factorization_(number_nodes()),
      safe_contrast_(unrefined_jump /
                     survey_medium(domain, Slab(mesh().cells()), grid_.own(), grid_.team()).elongation) {
  plan_matrix();
  plan_reactions();
  for (const Problem& problem : problems) loads_.push_back(plan_load(problem));
  plan_mixed_lanes();
  solution_.fine = Slab(grid_.nodes());
}

/// Visits the terms of a cell's matrix with their coefficient, a factor, and their entries.
template <class Visit>
void LaneSolver::for_each_term(const Coord& cell, const Visit& visit) const {
  if (!domain_.site.is_active(cell)) return;
  visit(static_cast<int>(mesh().cells().index(cell)), 1.0, stiffness_);
  for (const Site::Term& term : domain_.site.leakage(cell)) visit(one(), term.conductance, mass_);
}

EliminationPlan LaneSolver::number_nodes() {
  HeldNodes held(grid_);
  boundary_.mark_held(held);
  entries_.assign(grid_.count(), -1);
  for (Index node = 0; node < grid_.count(); ++node) entries_[node] = held[node] == 0 ? free_count_++ : -1;
  entry_count_ = free_count_;
  for (const Index node : boundary_.on_faces()) entries_[node] = entry_count_++;
  for (const auto& [node, cells] : boundary_.fixed()) entries_[node] = entry_count_++;

  const Box cells = mesh().cells();
  std::vector<std::vector<Link>> links(cells.count());
  for (const Coord cell : cells) {
    for (int corner = 0; corner < mesh().corners() && domain_.site.is_active(cell); ++corner) {
      if (entry_at(cell, corner) < free_count_)
        links[cells.index(cell)].push_back({corner, entry_at(cell, corner)});
    }
  }
  return plan_dissection(cells, links, 0, mesh().dim == 3 ? 2 * cells_per_front : cells_per_front);
}

void LaneSolver::plan_matrix() {
  for (const Front& front : factorization_.plan().fronts) {
    Terms& terms = matrix_terms_.emplace_back();
    for (const Front::Leaf& leaf : front.leaves) {
      const std::vector<Link> links = expand(leaf.runs);
      for_each_term(mesh().cells().coord(leaf.index),
                    [&](int coefficient, double factor, const auto& entries) {
                      for (std::size_t i = 0; i < links.size(); ++i) {
                        for (std::size_t j = 0; j <= i; ++j) {
                          terms.push_back({static_cast<int>(lane_entry(links[i].variable, links[j].variable)),
                                           coefficient, factor * entries[links[i].local ^ links[j].local]});
                        }
                      }
                    });
    }
  }
}

void LaneSolver::plan_reactions() {
  for (const Coord cell : mesh().cells()) {
    for_each_term(cell, [&](int coefficient, double factor, const auto& entries) {
      for (int i = 0; i < mesh().corners(); ++i) {
        if (entry_at(cell, i) < free_count_) continue;
        const auto flux = static_cast<int>(fluxes_to_reactions_.size());
        fluxes_to_reactions_.push_back({entry_at(cell, i) - free_count_, coefficient, flux});
        for (int j = 0; j < mesh().corners(); ++j)
          values_to_fluxes_.push_back({flux, entry_at(cell, j), factor * entries[i ^ j]});
      }
    });
  }
}

LaneSolver::Load LaneSolver::plan_load(const Problem& problem) const {
  Load load{fine_load(domain_, problem, grid_, boundary_)};
  const NodeLoad& data = load.data;
  std::vector<double> held(entry_count_), sums(entry_count_);
  for (const auto& [node, value] : data.held) held[entries_[node]] = value;
  for (Index node = 0; node < grid_.count() && !data.sources.empty(); ++node) {
    if (entries_[node] >= 0) sums[entries_[node]] = data.sources[node];
  }
  for (const Leakage::Leak& leak : boundary_.leakage().leaks)
    sums[entries_[leak.node]] += leak.conductance * data.leak_values[leak.cell];
  for (int entry = 0; entry < entry_count_; ++entry) {
    const bool is_free = entry < free_count_;
    if (const double value = is_free ? sums[entry] : held[entry]; value != 0)
      load.to_values.push_back({entry, one(), value});
    if (!is_free && sums[entry] != 0) load.to_reactions.push_back({entry - free_count_, one(), -sums[entry]});
  }
  for (const Coord cell : mesh().cells()) {
    for_each_term(cell, [&](int coefficient, double factor, const auto& entries) {
      for (int i = 0; i < mesh().corners(); ++i) {
        double lifted = 0;
        for (int j = 0; j < mesh().corners(); ++j)
          lifted += factor * entries[i ^ j] * held[entry_at(cell, j)];
        if (lifted != 0 && entry_at(cell, i) < free_count_)
          load.to_values.push_back({entry_at(cell, i), coefficient, -lifted});
      }
    });
  }
  return load;
}

/// Each further problem would repeat the corrections. Near fixed and leaky cells, factors decay to subnormal
/// numbers, which are slow.
void LaneSolver::plan_mixed_lanes() {
  const Box cells = mesh().cells();
  if (cells.dim == 1 || section(cells) < least_mixed_section || problems_.size() > 1 ||
      !domain_.site.boundaries().empty() || free_count_ == 0 || lane_kernels<float>().lanes != 2 * width())
    return;
  std::vector<int> entries;
  for (const Coord cell : cells) {
    if (!domain_.site.is_active(cell)) continue;
    entries.push_back(static_cast<int>(cells.index(cell)));
    for (int corner = 0; corner < mesh().corners(); ++corner) entries.push_back(entry_at(cell, corner));
  }
  mixed_.emplace(factorization_.plan(), matrix_terms_, MixedLanes::Cells{cells, stiffness_, entries},
                 free_count_);
}

void LaneSolver::factor(std::span<const Medium> media) {
  media_ = media;
  group_count_ = ceil_div(std::ssize(media), width());
  factored_.reset();
  is_risky_.assign(media.size(), false);
  for (Index group = 0; group < group_count_; ++group) {
    take_media(group);
    find_risky_lanes(group);
  }
}

void LaneSolver::take_media(Index group) {
  const int lanes = width();
  std::array<const double*, most_lanes> logs{};
  for (int lane = 0; lane < lanes; ++lane)
    logs[lane] = media_[std::min(group * lanes + lane, std::ssize(media_) - 1)].log_coefficient.values.data();
  AlignedVector<double>& coefficients = groups_[group].coefficients;
  coefficients.resize((one() + Index{1}) * lanes);
  double* coefficient = coefficients.data();
  for (int cell = 0, count = one(); cell < count; ++cell) {
    for (int lane = 0; lane < lanes; ++lane) *coefficient++ = logs[lane][cell];
  }
  std::fill_n(coefficient, lanes, 0.0);
  exponentiate(coefficients);
}

/// Those whose errors need not show in the budget. The contrast bounds the jumps, and is cheaper to find.
void LaneSolver::find_risky_lanes(Index group) {
  std::array<double, most_lanes> least, most;
  find_extremes(std::span(groups_[group].coefficients).first(Index{one()} * width()), least.data(),
                most.data());
  for (Index lane = 0, k = group * width(); lane < width() && k < std::ssize(media_); ++lane, ++k) {
    if (most[lane] < safe_contrast_ * least[lane] &&
        !boundary_.leakage().has_faint_cell(most[lane] * stiffness_[0]))
      continue;
    const MediumSurvey survey = survey_medium(domain_, media_[k], grid_.own(), grid_.team());
    is_risky_[k] = survey.jumps.largest > safe_contrast_ || survey.may_hide_errors() ||
                   boundary_.leakage().has_faint_cell(survey.typical * stiffness_[0]);
  }
}

void LaneSolver::solve_in_double(Index group) {
  auto& own = groups_[group];
  if (factored_ != group) {
    factorization_.factor(
        [&](int front, double* matrix) {
          factorization_.kernels().add_scaled(matrix_terms_[front], own.coefficients.data(), matrix);
        },
        Factors::keep);
    factored_ = group;
  }
  factorization_.forward(own.values.data());
  factorization_.backward(own.values.data());
}

void LaneSolver::solve(Index problem) {
  const LaneKernels<double>& kernels = factorization_.kernels();
  solved_ = problem;
  for (auto& [coefficients, values] : std::span(groups_).first(group_count_)) {
    values.assign(Index{entry_count_} * width(), 0.0);
    kernels.add_scaled(loads_[problem].to_values, coefficients.data(), values.data());
  }
  const bool is_solved = mixed_ && group_count_ == 2 && mixed_->solve(groups_);
  for (Index group = 0; group < group_count_; ++group) {
    if (!is_solved) solve_in_double(group);
    const auto& [coefficients, values] = groups_[group];
    AlignedVector<double>& reactions = reactions_[group];
    fluxes_.assign(fluxes_to_reactions_.size() * width(), 0.0);
    reactions.assign(Index{entry_count_ - free_count_} * width(), 0.0);
    kernels.add_scaled(values_to_fluxes_, values.data(), fluxes_.data());
    kernels.add_products(fluxes_to_reactions_, coefficients.data(), fluxes_.data(), reactions.data());
    kernels.add_scaled(loads_[problem].to_reactions, coefficients.data(), reactions.data());
  }
}

const Solution& LaneSolver::solution(int lane) {
  const Index stride = width();
  const double* values = groups_[lane / stride].values.data() + lane % stride;
  const double* reactions = reactions_[lane / stride].data();
  const NodeLoad& load = loads_[solved_].data;
  load.find_flows(
      boundary_.leakage(), [&](Index node) { return values[entries_[node] * stride]; },
      [&](Index node) { return reactions[(entries_[node] - free_count_) * stride + lane % stride]; }, flows_);
  if (is_risky_[lane] || !is_accurate(flows_)) {
    if (!refining_) refining_.emplace(domain_, problems_, grid_.team());
    refining_->factor(media_[lane]);
    return solution_ = refining_->solve(solved_, Detail::fine);
  }
  load.report(flows_, solution_);
  for (std::size_t node = 0; node < entries_.size(); ++node)
    solution_.fine.values[node] = entries_[node] < 0 ? NAN : values[entries_[node] * stride] + load.datum;
  return solution_;
}

}  // namespace nnlod
