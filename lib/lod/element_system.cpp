#include "lod/element_system.hpp"

#include <numeric>
#include <utility>

#include "schemes/loads.hpp"

namespace nnlod {
namespace {

double dot(const SmallMatrix& left, int i, const double* right) {
  return std::transform_reduce(right, right + left.rows, &left(0, i), 0.0);
}

/// Where the open cells are one fine cell wide, a corner value is just the value at that node. On a patch's
/// rim its constraint is then void, and must not live on as rounding errors.
void clear_rounding(SmallMatrix& b, int multipliers) {
  constexpr double rounding = 1e-10;
  for (int c = 0; c < multipliers; ++c) {
    const std::span<double> column(&b(0, ElementBorder::multiplier(c)), b.rows);
    const double least =
        rounding * std::abs(std::ranges::max(column, {}, [](double x) { return std::abs(x); }));
    std::ranges::replace_if(
        column, [&](double x) { return std::abs(x) < least; }, 0.0);
  }
}

/// Each corner of a fine cell has this share of its coefficient cell's volume.
double corner_share(const Mesh& mesh) { return std::pow(0.5 / mesh.refine, mesh.dim); }

}  // namespace

ElementAssembler::ElementAssembler(const Discretization& discretization)
    : discretization_(discretization), cell_matrix_(discretization) {
  const Mesh& mesh = discretization.mesh;
  for (int c = 0; c < mesh.corners(); ++c) {
    const Coord corner = corner_offset(c) * (mesh.coarse - Coord{1, 1, 1});
    shapes_.try_emplace(mesh.cells_of(corner).extent, discretization, corner);
  }
}

void ElementAssembler::start(const Medium& medium, std::span<const RelativeProblem> problems,
                             std::span<const ElementLoad> points) {
  medium_ = &medium;
  problems_ = problems;
  points_ = points;
  border_ = {discretization_.mesh.corners(), static_cast<int>(discretization_.site.boundaries().size()),
             static_cast<int>(problems.size()), 0};
  for (const ElementLoad& load : points)
    border_.points = std::max(border_.points, static_cast<int>(points_on(load.element).size()));
}

std::span<const ElementLoad> ElementAssembler::points_on(Index element) const {
  return {std::ranges::lower_bound(points_, element, {}, &ElementLoad::element),
          std::ranges::upper_bound(points_, element, {}, &ElementLoad::element)};
}

void ElementAssembler::assemble(const Coord& element, ElementSystem& system) {
  auto& [fine, projection] = shapes_.at(discretization_.mesh.cells_of(element).extent);
  element_ = &fine;
  system.factors.clear();
  for (const Coord cell : element_->coefficient_cells)
    system.factors.push_back(
        cell_matrix_.factors(*medium_, element * element_->mesh.cells_per_element + cell));
  read_nodes(element, system);
  system.b.reset(functions_.rows, border_.size());
  system.c.reset(border_.size(), border_.size());
  for (int j = border_.hat(0); j < border_.point(0); ++j) multiply(system, j);
  add_leakage(element, system);

  // Hats and flows test; hats and loads are tested.
  for (int i = border_.hat(0); i < border_.load(0); ++i) {
    for (int j = border_.hat(0); j < border_.point(0); ++j) {
      if (j < border_.flow(0) || j >= border_.load(0)) system.c(i, j) += dot(system.b, i, &functions_(0, j));
    }
  }
  add_loads(element, system);
  for (int j = 0; j < border_.size(); ++j) {
    for (int i = border_.flow(0); i < border_.load(0); ++i) system.c(j, i) = system.c(i, j);
  }
  add_points(element, system);

  projection.set_element(*medium_, element);
  system.weights = projection.weights();
  std::ranges::transform(projection.functionals().values, &system.b(0, ElementBorder::multiplier(0)),
                         std::negate<>());
  if (!discretization_.is_ordinary(element)) clear_rounding(system.b, element_->corners);
  for (int node = 0; node < system.b.rows; ++node) {
    for (int j = 0; !system.free[node] && j < system.b.columns; ++j) system.b(node, j) = 0;
  }
}

void ElementAssembler::read_nodes(const Coord& element, ElementSystem& system) {
  functions_.reset(element_->hats.rows, border_.size());
  std::ranges::copy(element_->hats.values, &functions_(0, border_.hat(0)));
  system.free.assign(functions_.rows, true);
  if (discretization_.is_ordinary(element)) return;
  for (const Coord offset : element_->nodes) {
    const Coord at = element_->mesh.fine_node_at(element) + offset;
    const Site::Node state = discretization_.site.node(at, element_->mesh.refine);
    const Index node = element_->nodes.index(offset);
    system.free[node] = state.is_free();
    if (state.fixed == 0) continue;
    for (int c = 0; c < border_.corners; ++c) functions_(node, border_.hat(c)) = 0;
    for (int p = 0; p < border_.problems; ++p)
      functions_(node, border_.load(p)) =
          site_of(p).node(at, element_->mesh.refine).value - problems_[p].datum;
    for (int k = 0; k < state.fixed; ++k)
      functions_(node, border_.flow(state.boundary[k])) += 1.0 / state.fixed;
  }
}

/// Sets a column of B to K times that function.
void ElementAssembler::multiply(ElementSystem& system, int column) const {
  const double* function = &functions_(0, column);
  if (std::all_of(function, function + functions_.rows, [](double value) { return value == 0; })) return;
  const double share = corner_share(element_->mesh);
  CellMatrix::Entries entries{};
  int known = -1;
  for (const FineElement::Cell& cell : element_->cells) {
    const CellMatrix::Factors& factors = system.factors[cell.coefficient];
    if (std::exchange(known, cell.coefficient) != cell.coefficient) entries = cell_matrix_.entries(factors);
    const double* local = function + cell.first_node;
    for (int i = 0; i < element_->corners; ++i) {
      // But for the leakage, rows sum to zero. Differences keep the digits where A is large.
      double sum = factors[3] * share * local[0];
      for (int j = 1; j < element_->corners; ++j)
        sum += entries[i ^ j] * (local[element_->corner_node[j]] - local[0]);
      system.b(cell.first_node + element_->corner_node[i], column) += sum;
    }
  }
}

void ElementAssembler::add_leakage(const Coord& element, ElementSystem& system) {
  leakage_loads_.reset(functions_.rows, border_.problems);
  const Mesh& mesh = element_->mesh;
  const Box parts = Box::cube(mesh.dim, mesh.refine);
  for (const Coord cell : element_->coefficient_cells) {
    const Coord own = element * mesh.cells_per_element + cell;
    const std::span<const Site::Term> terms = discretization_.site.leakage(own);
    for (std::size_t k = 0; k < terms.size(); ++k) {
      Site::Term term = terms[k];
      std::vector<double> values(border_.problems);
      for (int p = 0; p < border_.problems; ++p)
        values[p] = site_of(p).leakage(own)[k].value - problems_[p].datum;
      term.conductance *= cell_matrix_.leakage_share(*medium_, own);
      const int flow = border_.flow(term.boundary);
      for (int p = 0; p < border_.problems; ++p)
        system.c(flow, border_.load(p)) += term.conductance * values[p];
      const double conductance = term.conductance * corner_share(mesh);
      for (const Coord part : parts) {
        for (int c = 0; c < element_->corners; ++c) {
          const Index node = element_->nodes.index(cell * parts.extent + part + corner_offset(c));
          system.b(node, flow) -= conductance;
          for (int p = 0; p < border_.problems; ++p) leakage_loads_(node, p) += conductance * values[p];
        }
      }
    }
  }
}

/// The hats' own share of sources, wells and Neumann faces is in `CoarseProblem::load`.
void ElementAssembler::add_loads(const Coord& element, ElementSystem& system) const {
  std::vector<double> sources;
  system.hat_loads.reset(border_.corners, border_.problems);
  for (int p = 0; p < border_.problems; ++p) {
    sources.assign(functions_.rows, 0.0);
    add_element_load(discretization_, problems_[p].problem, element, element_->fine_cells, sources);
    const int load = border_.load(p);
    const double* leakage = &leakage_loads_(0, p);
    for (int hat = border_.hat(0); hat < border_.flow(0); ++hat)
      system.c(load, hat) = system.c(hat, load) -= dot(functions_, hat, leakage);
    for (int flow = border_.flow(0); flow < border_.load(0); ++flow)
      system.c(flow, load) -= dot(functions_, flow, leakage) + dot(functions_, flow, sources.data());
    for (int node = 0; node < functions_.rows; ++node)
      system.b(node, load) -= leakage[node] + (discretization_.source_correctors ? sources[node] : 0);
    for (int c = 0; discretization_.source_correctors && c < border_.corners; ++c)
      system.hat_loads(c, p) = dot(functions_, border_.hat(c), sources.data());
  }
}

void ElementAssembler::add_points(const Coord& element, ElementSystem& system) const {
  int point = border_.point(0);
  for (const ElementLoad& load : points_on(element_->mesh.elements().index(element))) {
    std::ranges::transform(load.values, &system.b(0, point), std::negate<>());
    for (int i = border_.hat(0); i < border_.point(0); ++i)
      system.c(i, point) = system.c(point, i) = -dot(functions_, i, load.values.data());
    ++point;
  }
}

}  // namespace nnlod
