#include "lod/checks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "lod/localization.hpp"
#include "lod/unresolved_data.hpp"
#include "observe/norms.hpp"
#include "schemes/q1.hpp"
#include "schemes/stiffness_matrix.hpp"

namespace nnlod {
namespace {

constexpr double estimate_limit = 0.04;
constexpr double asymmetry_limit = 0.08;
/// A share of the solution's span. I_H of the exact solution overshoots too, beside a steep drop.
constexpr double overshoot_limit = 0.2;
/// In layers the permeability is one of its bounds, so the method's own error needs room.
constexpr double permeability_margin = 1.05;
/// Of the best cross-section: what rounding may let through one that is wholly inactive.
constexpr double cut_off_share = 1e-9;
/// A share of the solution's span: what eight elements leave of half a sine wave.
constexpr double dirichlet_limit = 0.02;
/// Rounding then leaves some digits of the flow through a wall; ten times more, and it may leave none.
constexpr double contrast_limit = 1e10;
/// These make the estimate's two parts about as large as the errors that they stand for.
constexpr double skew_weight = 2;
constexpr double rough_load_weight = 0.5;

/// The load less its average over neighbouring nodes. It is zero for a constant source.
std::vector<double> rough_part(const Discretization& discretization, std::span<const double> load,
                               const std::vector<bool>& corrected, const Comm& team) {
  const Mesh& mesh = discretization.mesh;
  const std::vector<double> volumes = CoarseProblem(discretization, {}, team).load();
  const SmallMatrix mass = cell_mass(mesh.dim, {1, 1, 1});
  std::vector<double> rough(load.size());
  for (const Coord element : mesh.elements()) {
    if (corrected[mesh.elements().index(element)]) continue;
    for (int a = 0; a < mesh.corners(); ++a) {
      for (int b = 0; b < mesh.corners(); ++b) {
        const Index i = mesh.coarse_nodes().index(element + corner_offset(a)),
                    j = mesh.coarse_nodes().index(element + corner_offset(b));
        const double shared = std::min(volumes[i], volumes[j]);
        if (shared > 0) rough[i] += mass(a, b) * shared * (load[i] / volumes[i] - load[j] / volumes[j]);
      }
    }
  }
  return rough;
}

/// Of the values that are not NaN.
std::pair<double, double> extremes(std::span<const double> values) {
  double least = INFINITY, most = -INFINITY;
  for (const double value : values) {
    least = std::fmin(least, value);
    most = std::fmax(most, value);
  }
  return {least, most};
}

/// The range of ln A over the active cells, which the team holds between its ranks.
double log_contrast(const Domain& domain, const Medium& medium, const Comm& team) {
  const Slab& field = medium.log_coefficient;
  const bool are_all_active = !domain.site.has_inactive();
  double least = INFINITY, most = -INFINITY;
  for (Index i = 0, first = field.points().begin; i < std::ssize(field.values); ++i) {
    // Few values are new extremes, so this test is cheaper than a chain of maxima.
    if (field.values[i] >= least && field.values[i] <= most) continue;
    if (!are_all_active && !domain.site.is_active(field.whole.coord(first + i))) continue;
    least = std::min(least, field.values[i]);
    most = std::max(most, field.values[i]);
  }
  return team.max(most) - team.min(least);
}

/// Without localization and a network's errors S would be symmetric, so its skew part is all error.
struct SkewPart {
  /// At node i, the sum of (S_ji - S_ij) (u_j - u_i).
  std::vector<double> forces;
  /// u' S u.
  double energy = 0;
};

SkewPart skew_part(const WideStencil& matrix, std::span<const double> u, const Comm& team) {
  // Entries that would leave the nodes are 0.
  const Index margin = matrix.margin();
  std::vector<double> values(u.size() + 2 * margin), forces(values.size());
  std::ranges::copy(u, values.begin() + margin);
  const Box& shape = matrix.shape;
  std::vector<Index> lines;
  for (const Coord line : Box{shape.dim, {1, shape.extent[1], shape.extent[2]}})
    lines.push_back(margin + matrix.nodes.index(line - shape.extent / 2));
  double energy = 0;
  for (Index i = matrix.rows.begin; i < matrix.rows.end; ++i) {
    const double* entry = matrix.row(i);
    const double own = u[i];
    double flow = 0, drain = 0;
    for (const Index line : lines) {
      double line_flow = 0, line_drain = 0;
      for (Index j = i + line; j < i + line + shape.extent[0]; ++j, ++entry) {
        const double part = *entry * (values[j] - own);
        forces[j] -= part;
        line_flow += part;
        line_drain += *entry;
      }
      flow += line_flow;
      drain += line_drain;
    }
    forces[margin + i] -= flow;
    energy += own * (flow + drain * own);
  }
  SkewPart skew{{forces.begin() + margin, forces.end() - margin}, team.sum(energy)};
  team.all_reduce<double>(skew.forces, MPI_SUM);
  return skew;
}

}  // namespace

SolutionChecks::SolutionChecks(const Discretization& discretization, const Problem& problem,
                               const CoarseProblem& data, std::span<const double> plain_load,
                               const std::vector<bool>& corrected, const Comm& team)
    : discretization_(discretization),
      team_(team),
      datum_(data.datum()),
      flow_axis_(flow_axis(discretization, problem)),
      rough_load_(rough_part(discretization, plain_load, corrected, team)) {
  team.agree(
      [&] { dirichlet_misfit_ = dirichlet_misfit(discretization, problem, data.boundary_values(), datum_); });
  const auto include = [&](double value) {
    lowest_ = std::min(lowest_, value);
    highest_ = std::max(highest_, value);
  };
  const std::vector<HatRole> roles = hat_roles(discretization);
  for (std::size_t node = 0; node < roles.size(); ++node) {
    if (roles[node].active && !roles[node].is_free()) include(data.boundary_values()[node] + datum_);
    if (data.load()[node] != 0) include(std::copysign(HUGE_VAL, data.load()[node]));
  }
  for (const CellBoundary& boundary : discretization.site.boundaries()) {
    for (const CellBoundary::Cell& cell : boundary.cells) include(cell.value);
  }
}

SolutionChecks::SolutionChecks(std::span<const SolutionChecks> parts, std::span<const double> coefficients)
    : discretization_(parts[0].discretization_),
      team_(parts[0].team_),
      datum_(0),
      lowest_(-INFINITY),
      highest_(INFINITY),
      rough_load_(parts[0].rough_load_.size()) {
  for (std::size_t k = 0; k < parts.size(); ++k) {
    datum_ += coefficients[k] * parts[k].datum_;
    dirichlet_misfit_ += std::abs(coefficients[k]) * parts[k].dirichlet_misfit_;
    for (std::size_t i = 0; i < rough_load_.size(); ++i)
      rough_load_[i] += coefficients[k] * parts[k].rough_load_[i];
  }
}

bool SolutionChecks::leaves_bounds(std::span<const double> u) const {
  const auto [least, most] = extremes(u);
  const double span = std::isfinite(highest_ - lowest_) ? highest_ - lowest_ : most - least;
  return span > 0 && std::max(lowest_ - least, most - highest_) > overshoot_limit * span;
}

bool SolutionChecks::meets_dirichlet_values(std::span<const double> u) const {
  constexpr double rounding = 1e-12;
  const auto [least, most] = extremes(u);
  return dirichlet_misfit_ <= dirichlet_limit * (most - least) + rounding * std::abs(datum_);
}

/// For the leaky cells that this rank holds.
bool SolutionChecks::keeps_conductances(const Medium& medium) const {
  if (discretization_.site.boundaries().empty()) return true;
  const CellMatrix matrix(discretization_);
  for (const CellBoundary& boundary : discretization_.site.boundaries()) {
    for (const CellBoundary::Cell& cell : boundary.cells) {
      if (medium.log_coefficient.points().contains(cell.index) &&
          matrix.leakage_share(medium, discretization_.mesh.cells().coord(cell.index)) < 1)
        return false;
    }
  }
  return true;
}

/// The upper bound over the permeability, and the permeability over the lower bound. The upper bound puts
/// the cross-sections in series, each with its arithmetic mean; the lower one is the harmonic mean. If
/// `in_runs`, each element's rows across the flow count with their geometric means, which lowers both ratios.
std::array<double, 2> SolutionChecks::bound_ratios(const Medium& medium, double permeability,
                                                   bool in_runs) const {
  const Mesh& mesh = discretization_.mesh;
  const int axis = flow_axis_.value_or(0), across = axis == 0 ? 1 : 0;
  const Slab& field = medium.log_along(axis);
  const double level = std::log(permeability / discretization_.anisotropy[axis]);
  const Range mine = team_.share(mesh.elements().count());
  const int run = in_runs && mesh.dim > 1 && mesh.shortfall[across] == 0 ? mesh.cells_per_element[across] : 1;
  const Index stride = across == 0 ? 1 : mesh.cells().extent[0];
  // Of A / permeability in each cross-section, and then of its inverse in all.
  const Index sections = mesh.cells().extent[axis];
  std::vector<double> sums(sections + 1);
  for (Index e = mine.begin; e < mine.end; ++e) {
    const Coord corner = mesh.elements().coord(e) * mesh.cells_per_element;
    Box runs = mesh.cells_of(mesh.elements().coord(e));
    runs.extent[across] /= run;
    for (const Coord offset : runs) {
      const Coord cell = corner + offset;
      const double* first = &field[cell];
      double logs = 0;
      for (int k = 0; k < run; ++k) logs += first[k * stride];
      const double ratio = discretization_.site.is_active(cell) ? std::exp(logs / run - level) : 0;
      sums[cell[axis]] += ratio;
      sums.back() += 1 / ratio;
    }
  }
  team_.all_reduce<double>(sums, MPI_SUM);
  const std::span<const double> conductances = std::span(sums).first(sections);
  const double cut_off = cut_off_share * std::ranges::max(conductances);
  double resistance = 0;
  for (const double conductance : conductances) resistance += 1 / (conductance > 0 ? conductance : cut_off);
  const double weight = run / static_cast<double>(mesh.cells().count());
  return {weight * static_cast<double>(sections * sections) / resistance, weight * sums.back()};
}

bool SolutionChecks::is_possible_permeability(const Medium& medium, double permeability) const {
  // Inactive cells may cut the flow off, and leave rounding of either sign.
  if (permeability <= 0) return discretization_.site.has_inactive();
  const auto passes = [&](bool in_runs) {
    return std::ranges::min(bound_ratios(medium, permeability, in_runs)) * permeability_margin >= 1;
  };
  // The first test saves most exponentials, and nearly always decides.
  return (!discretization_.site.has_inactive() && passes(true)) || passes(false);
}

void SolutionChecks::judge(const Medium& medium, std::span<const double> rows, CoarseOperator& factored,
                           Solution& solution) const {
  solution.localization = localization_indicator(discretization_, rows, solution.coarse_function(), team_);
  std::vector<double> u = solution.coarse_function();
  double size = 0;
  for (const double value : u) size = std::max(size, std::abs(value - datum_));
  const bool meets_data = meets_dirichlet_values(solution.coarse);
  if (size == 0) {
    if (!meets_data) solution.doubt = all_checks[0].failure;
    return;
  }
  for (double& value : u) value = (value - datum_) / size;

  const WideStencil matrix = factored.matrix().own_rows();
  SkewPart skew = skew_part(matrix, u, team_);
  double skew_energy = 0, least_diagonal = INFINITY;
  for (const Index node : factored.matrix().own_free_nodes()) {
    least_diagonal = std::min(least_diagonal, matrix.diagonal(node));
    skew_energy += skew.forces[node] * (skew.forces[node] / std::abs(matrix.diagonal(node)));
  }
  skew_energy = team_.sum(skew_energy);
  solution.asymmetry = skew_energy > 0 ? std::sqrt(skew_energy / std::abs(skew.energy)) : 0;

  for (std::size_t i = 0; i < u.size(); ++i)
    skew.forces[i] = skew_weight * skew.forces[i] + rough_load_weight * rough_load_[i] / size;
  const std::optional<std::vector<double>> response = factored.solve_roughly(skew.forces);
  const Mesh& mesh = discretization_.mesh;
  solution.error_estimate = response ? coarse_l2_norm(mesh, *response) / coarse_l2_norm(mesh, u) : INFINITY;

  const std::array<bool, all_checks.size() - 2> passed{
      meets_data,
      keeps_conductances(medium),
      log_contrast(discretization_, medium, team_) <= std::log(contrast_limit),
      team_.min(least_diagonal) > 0 && skew.energy > 0,
      !solution.effective_permeability || is_possible_permeability(medium, *solution.effective_permeability),
      solution.localization <= localization_limit,
      !leaves_bounds(solution.coarse),
      solution.error_estimate <= estimate_limit,
      solution.asymmetry <= asymmetry_limit};
  // The ranks must agree, whatever their rounding.
  const auto first = team_.min(static_cast<Index>(std::ranges::find(passed, false) - passed.begin()));
  if (first < std::ssize(passed)) solution.doubt = all_checks[first].failure;
}

bool has_probe_of_well(const Discretization& discretization, const Problem& problem) {
  const Mesh& mesh = discretization.mesh;
  const bool covers_domain = std::max({mesh.coarse[0], mesh.coarse[1], mesh.coarse[2]}) <= 2;
  if (mesh.dim < 3 || discretization.layers > 1 || covers_domain) return false;
  const auto is_small = [&](const Region& region) {
    const Point low = mesh.position_in_elements(region.low), high = mesh.position_in_elements(region.high);
    return std::max({high[0] - low[0], high[1] - low[1], high[2] - low[2]}) < 1;
  };
  return std::ranges::any_of(problem.wells, [](const Well& well) { return well.rate != 0; }) &&
         std::ranges::any_of(problem.regions, is_small);
}

}  // namespace nnlod
