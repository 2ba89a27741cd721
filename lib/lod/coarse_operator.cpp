#include "lod/coarse_operator.hpp"

#include <cmath>

#include "solvers/linalg/petsc_session.hpp"

namespace nnlod {
namespace {

/// Up to this many multiplications for each entry of the matrix, the band is faster than the iteration.
constexpr double band_work_limit = 600;
/// Every rank of a team holds the whole band.
constexpr double band_bytes_limit = 2e8;
/// The band's solution stands if no row's residual is above this share of its diagonal times the largest
/// value.
constexpr double band_residual_limit = 1e-13;

Box stencil_shape(const Discretization& discretization) { return discretization.patch_nodes().nodes(); }

/// The factors of a nested dissection whose separators are layers + 1 nodes thick.
double sparse_factor_bytes(const Discretization& discretization) {
  const Box box = discretization.mesh.coarse_nodes();
  const auto nodes = static_cast<double>(box.count());
  const double section = nodes / std::ranges::max(box.extent),
               separator = (discretization.layers + 1) * section;
  // A long domain is a row of pieces that are as long as they are wide.
  const double pieces = std::ranges::max(box.extent) / std::pow(section, 1.0 / std::max(box.dim - 1, 1));
  return sizeof(double) * std::min(nodes * nodes, (box.dim == 2 ? 3.6 * std::log2(nodes) : 10) * pieces *
                                                      separator * separator);
}

}  // namespace

CoarseMethod coarse_method(const Discretization& discretization, double solves_per_factor) {
  if (has_petsc_options("coarse_")) return CoarseMethod::sparse;
  const Box nodes = discretization.mesh.coarse_nodes(), shape = stencil_shape(discretization);
  const double entries = static_cast<double>(nodes.count()) * static_cast<double>(shape.count());
  const bool narrow = BandLu::work(shape, nodes) <= band_work_limit * solves_per_factor * entries &&
                      BandLu::bytes(shape, nodes) <= band_bytes_limit;
  return narrow || nodes.dim == 1 ? CoarseMethod::band : CoarseMethod::iteration;
}

double CoarseOperator::sparse_bytes(const Discretization& discretization, int team_size) {
  // The libraries keep several copies of the matrix, with its indices.
  const double entries = static_cast<double>(discretization.mesh.coarse_nodes().count()) *
                         static_cast<double>(stencil_shape(discretization).count());
  return (9 * sizeof(double) * entries + sparse_factor_bytes(discretization)) / team_size;
}

double CoarseOperator::bytes(const Discretization& discretization, int team_size, CoarseMethod method) {
  const Box box = discretization.mesh.coarse_nodes(), shape = stencil_shape(discretization);
  const auto nodes = static_cast<double>(box.count());
  const double stencils = sizeof(double) * nodes * static_cast<double>(shape.count());
  const double common = (team_size > 1 ? 3 : 1) * stencils / team_size + 6 * sizeof(double) * nodes;
  switch (method) {
    case CoarseMethod::band:
      return common + BandLu::bytes(shape, box) + (team_size > 1 ? stencils : 0);
    case CoarseMethod::iteration:
      return common + CoarseIteration::bytes_per_node(box.dim) * nodes / team_size;
    default:
      return common + sparse_bytes(discretization, team_size);
  }
}

double CoarseOperator::seconds(const Discretization& discretization, CoarseMethod method, double factors,
                               double solves) {
  const Box nodes = discretization.mesh.coarse_nodes(), shape = stencil_shape(discretization);
  const double entries = static_cast<double>(nodes.count()) * static_cast<double>(shape.count());
  constexpr double per_entry = 1e-9, per_multiplication = 7e-11, per_band_byte = 2e-11;
  const double products = per_entry * entries * (3 * factors + solves);
  if (method != CoarseMethod::band) return products + per_multiplication * band_work_limit * entries * solves;
  return products + per_multiplication * BandLu::work(shape, nodes) * factors +
         per_band_byte * BandLu::bytes(shape, nodes) * solves;
}

CoarseOperator::CoarseOperator(const Discretization& discretization, const Comm& team, CoarseMethod method)
    : team_(team),
      method_(method),
      sparse_bytes_(sparse_bytes(discretization, team.size())),
      sparse_(team, "coarse", SparseMethod::lu) {
  team.agree([&] {
    matrix_ = std::make_unique<CoarseMatrix>(discretization, team);
    if (method == CoarseMethod::band)
      band_ = std::make_unique<BandLu>(stencil_shape(discretization), matrix_->free());
  });
  if (method == CoarseMethod::iteration) iteration_ = std::make_unique<CoarseIteration>(*matrix_, team);
}

void CoarseOperator::factor(std::span<const double> rows, double shift, const WideStencil& mass) {
  matrix_->assemble(rows);
  if (shift != 0) matrix_->add(shift, mass);
  first_failed_ = sparse_is_set_ = false;
  if (iteration_) iteration_->set_up();
  if (!band_) return;
  WideStencil whole = matrix_->own_rows();
  std::vector<double> gathered;
  if (team_.size() > 1) {
    gathered = team_.all_gather<double>(whole.entries);
    whole = {whole.nodes, whole.shape, {0, whole.nodes.count()}, gathered};
  }
  band_->factor(whole);
}

std::vector<double> CoarseOperator::solve(std::span<const double> load, std::vector<double> prescribed) {
  const bool is_zero = std::ranges::all_of(prescribed, [](double value) { return value == 0; });
  std::vector<double> residual = is_zero ? prescribed : matrix_->multiply(prescribed);
  const Range mine = matrix_->own_rows().rows;
  for (Index i = mine.begin; i < mine.end; ++i) residual[i] = load[i] - residual[i];
  if (method() == CoarseMethod::band && add_band_solution(residual, Transposed::no, prescribed))
    return prescribed;
  if (method() == CoarseMethod::iteration && add_iterated_solution(residual, prescribed)) return prescribed;
  if (method() == CoarseMethod::band) claim_sparse_memory("its matrix needs pivoting");
  first_failed_ = true;
  add_sparse_solution(residual, Transposed::no, prescribed);
  return prescribed;
}

std::vector<double> CoarseOperator::reactions(std::span<const double> load, std::span<const double> u) const {
  std::vector<double> found = method() == CoarseMethod::band ? reactions_ : apply(u);
  if (method() == CoarseMethod::band) {
    team_.all_reduce<double>(found, MPI_SUM);
  } else {
    std::ranges::transform(found, load, found.begin(), std::minus<>());
  }
  return found;
}

std::optional<std::vector<double>> CoarseOperator::solve_roughly(std::span<const double> load) {
  const Range mine = matrix_->own_rows().rows;
  if (method() == CoarseMethod::iteration)
    return iteration_->rough_solution(load.subspan(mine.begin, mine.size()));
  std::vector<double> x(load.size());
  try {
    if (method() == CoarseMethod::band) {
      band_->add_solution(load, x);
    } else {
      add_sparse_solution(load, Transposed::no, x);
    }
  } catch (const SolveError&) {
    return std::nullopt;
  }
  return x;
}

std::vector<double> CoarseOperator::solve_adjoint(std::span<const double> load) {
  std::vector<double> z(load.size());
  const Range mine = matrix_->own_rows().rows;
  std::vector<double> own(load.size());
  std::ranges::copy(load.subspan(mine.begin, mine.size()), own.begin() + mine.begin);
  if (method() == CoarseMethod::band && add_band_solution(own, Transposed::yes, z)) return z;
  claim_sparse_memory("the adjoint needs its factors");
  add_sparse_solution(load, Transposed::yes, z);
  return z;
}

std::vector<double> CoarseOperator::apply(std::span<const double> u) const {
  std::vector<double> product = matrix_->multiply(u);
  team_.all_reduce<double>(product, MPI_SUM);
  return product;
}

std::vector<double> CoarseOperator::apply_transposed(std::span<const double> z) const {
  const WideStencil rows = matrix_->own_rows();
  std::vector<double> product(z.size());
  for (const Index node : matrix_->own_free_nodes()) {
    const Coord first = rows.nodes.coord(node) - rows.shape.extent / 2;
    const double* entry = rows.row(node);
    for (const Coord offset : rows.shape) {
      if (rows.nodes.contains(first + offset)) product[rows.nodes.index(first + offset)] += *entry * z[node];
      ++entry;
    }
  }
  team_.all_reduce<double>(product, MPI_SUM);
  return product;
}

bool CoarseOperator::add_band_solution(std::vector<double> load, Transposed transposed,
                                       std::vector<double>& u) {
  team_.all_reduce<double>(load, MPI_SUM);
  std::vector<double> x(u.size());
  band_->add_solution(load, x, transposed);
  double largest = 0;
  for (const double value : x) largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : HUGE_VAL;
  bool accurate = std::isfinite(largest);
  std::vector<double> product = transposed == Transposed::yes ? apply_transposed(x) : matrix_->multiply(x);
  const WideStencil rows = matrix_->own_rows();
  for (const Index node : matrix_->own_free_nodes())
    accurate = accurate && std::abs(load[node] - product[node]) <=
                               band_residual_limit * std::abs(rows.diagonal(node)) * largest;
  if (team_.any(!accurate)) return false;
  std::ranges::transform(u, x, u.begin(), std::plus<>());
  if (transposed == Transposed::yes) return true;
  for (Index i = rows.rows.begin; i < rows.rows.end; ++i) product[i] -= load[i];
  reactions_ = std::move(product);
  return true;
}

bool CoarseOperator::add_iterated_solution(std::span<const double> load, std::span<double> u) {
  const Range mine = matrix_->own_rows().rows;
  const std::optional<std::string> failure =
      iteration_->add_solution(load.subspan(mine.begin, mine.size()), u);
  if (failure) claim_sparse_memory(*failure);
  return !failure;
}

void CoarseOperator::claim_sparse_memory(const std::string& cause) {
  if (method_ == CoarseMethod::sparse || claim_.bytes() > 0) return;
  if (const double room = team_.min(MemoryClaim::room()); sparse_bytes_ > room) {
    throw MemoryShortage(
        "the coarse solve failed ({}), and factoring its matrix needs about {:.0f} MB more on a rank than "
        "the job has; raise lod.layers, lower the contrast of the field, or give the run more memory",
        cause, std::ceil((sparse_bytes_ - room) / 1e6));
  }
  claim_.resize(sparse_bytes_);
}

void CoarseOperator::add_sparse_solution(std::span<const double> load, Transposed transposed,
                                         std::span<double> u) {
  if (!sparse_is_set_) sparse_.set_matrix(matrix_->free_nodes());
  std::vector<double> right_side;
  for (const Index node : matrix_->own_free_nodes()) right_side.push_back(load[node]);
  std::vector<double> unknowns(right_side.size());
  // A failed solve leaves the solver without a matrix.
  sparse_is_set_ = false;
  sparse_.solve(right_side, unknowns, 1, transposed);
  sparse_is_set_ = true;
  unknowns = team_.all_gather<double>(unknowns);
  const NodeSet& free = matrix_->free();
  for (Index i = 0; i < free.count(); ++i) u[matrix_->nodes().index(free.coord(i))] += unknowns[i];
}

}  // namespace nnlod
