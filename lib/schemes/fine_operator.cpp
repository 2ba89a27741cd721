#include "schemes/fine_operator.hpp"

#include <bit>
#include <utility>

#include "schemes/flux_form.hpp"
#include "schemes/medium_survey.hpp"

namespace nnlod {
namespace {

void set_entries(const CellMatrix::Entries& entries, double factor, CellTerm<double>& term) {
  std::ranges::transform(entries, term.entries.begin(), [&](double entry) { return factor * entry; });
}

/// v . S u for a row of cells, whose corners lie `steps` from their first. The sums and differences of the
/// corners are the eigenvectors of the cell matrix S.
template <int corners>
void energies_of_row(const std::array<double, 8>& eigenvalues, const std::array<Index, 8>& steps,
                     const double* v, const double* u, std::span<double> energies) {
  for (std::size_t x = 0; x < energies.size(); ++x) {
    std::array<double, corners> left, right;
#pragma GCC unroll 8
    for (int c = 0; c < corners; ++c) left[c] = v[x + steps[c]], right[c] = u[x + steps[c]];
#pragma GCC unroll 3
    for (int bit = 1; bit < corners; bit *= 2) {
#pragma GCC unroll 8
      for (int c = 0; c < corners; ++c) {
        if ((c & bit) != 0) continue;
        left[c | bit] = std::exchange(left[c], left[c] + left[c | bit]) - left[c | bit];
        right[c | bit] = std::exchange(right[c], right[c] + right[c | bit]) - right[c | bit];
      }
    }
    double sum = 0;
#pragma GCC unroll 8
    for (int mode = 1; mode < corners; ++mode) sum += eigenvalues[mode] * left[mode] * right[mode];
    energies[x] = sum;
  }
}

}  // namespace

FineOperator::FineOperator(const Domain& domain, const Comm& team, int loads, SolverPath path)
    : domain_(domain),
      operator_({domain.mesh.fine_nodes(), team.share(domain.mesh.fine_nodes().slice_count()), team, true},
                loads, path),
      cell_matrix_(domain),
      unit_(std::exp2(std::logb(cell_matrix_.stiffness()[0]))) {
  team.agree([&] {
    boundary_ = std::make_unique<FineBoundary>(domain, grid());
    boundary_->mark_held(operator_.system.held);
  });
  grid().exchange(operator_.system.held.data());
}

Range FineOperator::needed_slices() const { return cell_slices_under(domain_.mesh, grid().own()); }

/// Gives each fine cell that a `CellTerm` holds the value of its coefficient cell, or 0 if that is inactive.
void FineOperator::fill_cells(const std::function<double(const Coord& cell)>& value,
                              NodeArray<double>& fine) const {
  const Mesh& mesh = domain_.mesh;
  const int refine = mesh.refine;
  const Range slices = intersect({grid().own().begin - CellTerm<double>::depth, grid().own().end + 1},
                                 {0, mesh.fine_cells().slice_count()});
  Window rows = window_of(mesh.fine_cells(), slices);
  const int length = std::exchange(rows.box.extent[0], 1);
  for (const Coord offset : rows.box) {
    const Coord first = rows.origin + offset;
    double* row = &fine[grid().index(first)];
    const bool same_as_row = offset[1] > 0 && first[1] % refine != 0;
    if (same_as_row || (offset[2] > 0 && first[2] % refine != 0)) {
      std::copy_n(row - grid().step(corner_offset(same_as_row ? 2 : 4)), length, row);
      continue;
    }
    Coord cell = first / refine;
    for (int x = 0; x < length; ++cell[0]) {
      const double a = domain_.site.is_active(cell) ? value(cell) : 0;
      for (const int end = std::min((cell[0] + 1) * refine - first[0], length); x < end; ++x) row[x] = a;
    }
  }
}

void FineOperator::fill_terms(const Medium& medium, double typical) {
  const Mesh& mesh = domain_.mesh;
  operator_.scale = typical * unit_;
  is_tensor_ = medium.is_tensor();

  Stencil<double>& stencil = operator_.system.stencil;
  const int parts = medium.is_tensor() ? mesh.dim : 1;
  const bool has_leakage = !boundary_->leakage().cells.empty();
  stencil.terms.resize(parts + (has_leakage ? 1 : 0));
  for (CellTerm<double>& term : stencil.terms) {
    if (term.coefficient.empty()) term.coefficient = NodeArray<double>(grid(), 1, CellTerm<double>::depth);
  }
  for (int part = 0; part < parts; ++part) {
    CellMatrix::Factors along{};
    for (int axis = 0; axis < mesh.dim; ++axis)
      along[axis] = parts == 1 || axis == part ? domain_.anisotropy[axis] : 0;
    set_entries(cell_matrix_.entries(along), 1 / unit_, stencil.terms[part]);
    const Slab& z = medium.log_along(part);
    fill_cells([&, factor = 1 / typical](const Coord& cell) { return factor * std::exp(z[cell]); },
               stencil.terms[part].coefficient);
  }
  if (!has_leakage) return;

  set_entries(cell_matrix_.mass(), 1, stencil.terms.back());
  const auto conductance = [&](const Coord& cell) {
    double sum = 0;
    for (const Site::Term& term : domain_.site.leakage(cell)) sum += term.conductance;
    return sum / operator_.scale;
  };
  fill_cells(conductance, stencil.terms.back().coefficient);
}

void FineOperator::take(const Medium& medium) {
  survey_ = survey_medium(domain_, medium, grid().own(), grid().team());
  grid().team().agree([&] { fill_terms(medium, survey_.typical); });
}

void FineOperator::factor(const Medium& medium) {
  take(medium);
  operator_.factor(survey_, boundary_->leakage());
}

ResidualInFluxForm FineOperator::flux_residual(const NodeLoad& load) const {
  const Mesh& mesh = domain_.mesh;
  const Point spacing = mesh.spacing(mesh.fine_cells());
  FluxForm form{mesh, *boundary_, operator_.system, {}, {}, operator_.scale};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    form.term[axis] = is_tensor_ ? axis : 0;
    form.conductance[axis] = domain_.anisotropy[axis] * spacing[0] * spacing[1] * spacing[2] /
                             (spacing[axis] * spacing[axis] * unit_);
  }
  return [form, &load](const SplitValues& split, NodeArray<double>& into) {
    return form.residual(load, split, into);
  };
}

Flows FineOperator::solve(const NodeLoad& load, NodeArray<double>& u, double slack) {
  return operator_.solve(load, boundary_->leakage(), flux_residual(load), u, slack);
}

void FineOperator::add_cell_energies(const NodeArray<double>& v, const NodeArray<double>& u,
                                     std::span<double> by_cell) const {
  const Mesh& mesh = domain_.mesh;
  const CellTerm<double>& term = operator_.system.stencil.terms[0];
  const unsigned corners = mesh.corners();
  std::array<double, 8> eigenvalues{};
  std::array<Index, 8> steps{};
  for (unsigned c = 0; c < corners; ++c) {
    steps[c] = grid().step(corner_offset(static_cast<int>(c)));
    for (unsigned mode = 0; mode < corners; ++mode)
      eigenvalues[mode] +=
          (std::popcount(mode & c) % 2 == 0 ? operator_.scale : -operator_.scale) * term.entries[c] / corners;
  }
  const auto of_row =
      mesh.dim == 3 ? energies_of_row<8> : (mesh.dim == 2 ? energies_of_row<4> : energies_of_row<2>);
  Box rows = mesh.fine_cells();
  std::vector<double> energies(std::exchange(rows.extent[0], 1));
  for (const Coord row : rows) {
    const Index first = grid().index(row);
    of_row(eigenvalues, steps, &v[first], &u[first], energies);
    const double* coefficient = &term.coefficient[first];
    double* cell = &by_cell[mesh.cells().index(row / mesh.refine)];
    for (std::size_t x = 0; x < energies.size(); ++cell) {
      for (int part = 0; part < mesh.refine; ++part, ++x) *cell += coefficient[x] * energies[x];
    }
  }
}

}  // namespace nnlod
