#include "lod/coarse_iteration.hpp"

#include <cmath>
#include <numeric>

#include "parallel/slices.hpp"
#include "solvers/linalg/ksp.hpp"
#include "solvers/multigrid/cycle.hpp"

namespace nnlod {
namespace {

/// The cycle has single precision, so a pass of GMRES gains about this factor, and the next starts from the
/// true residual. The passes end with a correction below `last_correction` of the solution.
constexpr double pass_tolerance = 1e-6;
constexpr double last_correction = 1e-5;
constexpr int most_passes = 5;
constexpr int iterations_per_pass = 300;
/// PETSc's default.
constexpr int restart = 30;
constexpr double rough_tolerance = 0.1;
/// The near part's diagonal is at least this share of the matrix's.
constexpr double least_diagonal = 0.1;

}  // namespace

struct CoarseIteration::State {
  const CoarseMatrix& matrix;
  Comm team;
  StencilSystem near{{NodeGrid(matrix.nodes(), matrix.own_slices(), team, !matrix.own_slices().empty())}, {}};
  std::unique_ptr<Cycle> cycle = std::make_unique<Cycle>();
  /// A power of two that brings the entries near 1.
  double scale = 1;
  /// The slices that this rank's rows read, and a vector on them and the margins.
  Range read_slices{};
  std::vector<double> padded{};
  std::vector<Index> held_rows{};
  int iterations = 0;
  std::unique_ptr<MatrixFreeKsp> ksp{};

  const NodeGrid& grid() const { return near.grid(); }
  int dim() const { return grid().dim(); }

  void allocate() {
    const WideStencil rows = matrix.own_rows();
    const Range own = matrix.own_slices();
    const int radius = rows.shape.extent[0] / 2;
    if (!own.empty())
      read_slices = intersect({own.begin - radius, own.end + radius}, {0, rows.nodes.slice_count()});
    padded.resize(read_slices.size() * rows.nodes.slice_size() + 2 * rows.margin());
    near.stencil.upper = NodeArray<double>(grid(), centre_of(dim()));
    near.stencil.drain = NodeArray<double>(grid());
    near.held = HeldNodes(grid());
    for (Index i = 0; i < grid().count(); ++i) {
      if (matrix.free().contains(grid().coord(i))) continue;
      near.held[i] = 1;
      held_rows.push_back(i);
    }
  }

  void find_scale() {
    const WideStencil rows = matrix.own_rows();
    Index exponents = 0;
    for (Index i = 0; i < grid().count(); ++i) {
      const double diagonal = rows.diagonal(rows.rows.begin + i);
      if (near.held[i] == 0 && std::isnormal(diagonal)) exponents += std::ilogb(diagonal);
    }
    scale =
        std::ldexp(1.0, static_cast<int>(-team.sum(exponents) / std::max<Index>(matrix.free().count(), 1)));
  }

  void find_near_part() {
    const WideStencil rows = matrix.own_rows();
    const int count = centre_of(dim());
    const Index size = rows.shape.count(), nodes = grid().count();
    NodeArray<double>&upper = near.stencil.upper, &drain = near.stencil.drain;
    NodeArray<double> lower(grid(), count);
    std::vector<Coord> offsets(count);
    for (int k = 0; k < count; ++k) offsets[k] = neighbour_offset(dim(), count + 1 + k);
    for (Index i = 0; i < nodes; ++i) {
      const double* row = rows.row(rows.rows.begin + i);
      for (int k = 0; k < count; ++k) {
        upper.data(k)[i] = row[size / 2 + rows.shape.index(offsets[k])];
        lower.data(k)[i] = row[size / 2 - rows.shape.index(offsets[k])];
      }
      drain[i] = scale * std::max(std::reduce(row, row + size), 0.0);
    }
    near.strength = {};
    std::vector<double> diagonal(nodes);
    for (int k = 0; k < count; ++k) {
      const Index step = grid().step(offsets[k]);
      double* coupling = upper.data(k);
      grid().exchange(lower.data(k));
      for (Index i = 0; i < nodes; ++i)
        coupling[i] = scale * std::min(coupling[i] + lower.data(k)[i + step], 0.0) / 2;
      grid().exchange(coupling);
      double total = 0;
      for (Index i = 0; i < nodes; ++i) {
        diagonal[i] -= coupling[i] + coupling[i - step];
        total -= coupling[i];
      }
      for (int axis = 0; axis < dim(); ++axis) near.strength[axis] += std::abs(offsets[k][axis]) * total;
    }
    team.all_reduce<double>(near.strength, MPI_SUM);
    for (Index i = 0; i < nodes; ++i) {
      const double least = least_diagonal * scale * std::abs(rows.diagonal(rows.rows.begin + i));
      if (near.held[i] == 0) drain[i] = std::max(drain[i], least - diagonal[i]);
    }
    grid().exchange(drain.data());
  }

  /// Of the scaled matrix on the free nodes. Both vectors hold this rank's rows.
  void multiply_free(const double* x, double* product) {
    const WideStencil rows = matrix.own_rows();
    const Index slice = rows.nodes.slice_size(), count = grid().count();
    const std::span<double> read = std::span(padded).subspan(rows.margin(), read_slices.size() * slice);
    exchange_slices(team, slice, matrix.own_slices(), {x, x + count}, read_slices, read);
    if (count == 0) return;
    multiply(rows, &read[rows.rows.begin - read_slices.begin * slice], product);
    for (Index i = 0; i < count; ++i) product[i] *= scale;
    for (const Index i : held_rows) product[i] = 0;
  }

  void create_ksp() {
    ksp = std::make_unique<MatrixFreeKsp>(
        team, "coarse", KspDefaults{KSPGMRES, pass_tolerance, iterations_per_pass}, grid().count(),
        [this](const double* x, double* product) { multiply_free(x, product); },
        [this](const double* load, double* x) { cycle->apply(load, 1, x); }, "multigrid on the near part");
  }

  double largest(std::span<const double> values) const {
    double most = 0;
    for (const double value : values)
      most = std::isfinite(value) ? std::max(most, std::abs(value)) : HUGE_VAL;
    return team.max(most);
  }

  /// Replaces `defect` by about the solution for it.
  std::optional<std::string> pass(std::vector<double>& defect, double tolerance) {
    const double size = largest(defect);
    if (!std::isfinite(size)) return "its residual is not finite";
    if (size == 0) return std::nullopt;
    std::vector<double> correction(defect.size());
    for (double& value : defect) value /= size;
    if (ksp == nullptr) create_ksp();
    if (auto failure = ksp->solve(defect.data(), correction.data(), tolerance)) {
      ksp.reset();
      return failure;
    }
    iterations += ksp->ksp().iterations();
    std::ranges::transform(correction, defect.begin(), [&](double value) { return value * size; });
    return std::nullopt;
  }

  std::optional<std::string> solve(std::span<const double> load, std::vector<double>& x) {
    std::vector<double> step(x.size());
    iterations = 0;
    for (int k = 0; k < most_passes; ++k) {
      if (k > 0) multiply_free(x.data(), step.data());
      for (std::size_t i = 0; i < x.size(); ++i) step[i] = scale * load[i] - step[i];
      for (const Index i : held_rows) step[i] = 0;
      if (auto failure = pass(step, pass_tolerance)) return failure;
      std::ranges::transform(x, step, x.begin(), std::plus<>());
      const double size = largest(x);
      if (largest(step) <= last_correction * size && std::isfinite(size)) return std::nullopt;
    }
    return "its corrections do not shrink";
  }
};

CoarseIteration::CoarseIteration(const CoarseMatrix& matrix, const Comm& team)
    : state_(new State{matrix, team}) {
  team.agree([&] { state_->allocate(); });
  state_->grid().exchange(state_->near.held.data());
}

CoarseIteration::~CoarseIteration() = default;

double CoarseIteration::bytes_per_node(int dim) {
  // GMRES's vectors; the near part, twice; and the cycle's levels.
  return sizeof(double) * (restart + 12 + 2 * centre_of(dim)) + 2 * sizeof(float) * (centre_of(dim) + 8);
}

void CoarseIteration::set_up() {
  state_->find_scale();
  state_->find_near_part();
  state_->cycle->set_up(state_->near, Coarsening::geometric);
}

std::optional<std::string> CoarseIteration::add_solution(std::span<const double> load, std::span<double> u) {
  std::vector<double> x(load.size());
  std::optional<std::string> failure = state_->solve(load, x);
  if (failure) {
    // What is not finite must not stay in any margin.
    state_->cycle = std::make_unique<Cycle>();
    std::ranges::fill(state_->near.stencil.upper.storage(), 0.0);
  } else {
    std::ranges::transform(state_->team.all_gather<double>(x), u, u.begin(), std::plus<>());
  }
  return failure;
}

std::optional<std::vector<double>> CoarseIteration::rough_solution(std::span<const double> load) {
  std::vector<double> x(load.size());
  std::ranges::transform(load, x.begin(), [&](double value) { return state_->scale * value; });
  for (const Index i : state_->held_rows) x[i] = 0;
  if (state_->pass(x, rough_tolerance)) return std::nullopt;
  return state_->team.all_gather<double>(x);
}

int CoarseIteration::iterations() const { return state_->iterations; }

}  // namespace nnlod
