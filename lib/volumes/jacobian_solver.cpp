#include "volumes/jacobian_solver.hpp"

#include <cmath>
#include <utility>

#include "solvers/linalg/ksp.hpp"
#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

/// The factors of the symmetric part serve until one of its entries has changed by this factor.
constexpr double tolerated_drift = 1.5;
/// Of the two slopes of a link: beyond this ratio the symmetric part is a poor stand-in.
constexpr double tolerated_skew = 4;
/// Of the typical conductance: a drain that keeps a node without links in the equations.
constexpr double least_drain = 1e-14;
/// Of the couplings of a node: storage or a leak below this share ties it down too loosely for rounding.
constexpr double faint_share = 1e-9;
constexpr int gmres_iteration_limit = 60;
/// A product passes over so many nodes at a time, which stay in the first cache.
constexpr Index cached_nodes = 512;
/// A sparse factorization of more nodes would take many times the memory of all else.
constexpr Index elimination_node_limit = 200000;

bool has_drifted(double before, double now) {
  return now > tolerated_drift * before || before > tolerated_drift * now;
}

}  // namespace

JacobianSolver::JacobianSolver(const Balance& balance, int loads)
    : balance_(balance),
      nodes_(balance.grid().node_grid()),
      system_{{nodes_}, {}},
      symmetric_("fine", loads) {
  for (int k = 0; k < nodes_.dim(); ++k) steps_[k] = nodes_.step(corner_offset(1 << k));
  nodes_.team().agree([&] {
    system_.stencil.axial = true;
    system_.stencil.upper = NodeArray<double>(nodes_, nodes_.dim());
    system_.stencil.drain = in_ = out_ = NodeArray<double>(nodes_);
    diagonal_.resize(nodes_.count());
    if (!balance.is_symmetric()) load_ = diagonal_;
  });
}

JacobianSolver::~JacobianSolver() = default;

void JacobianSolver::forget() { is_factored_ = needs_sweeps_ = false; }

const double* JacobianSolver::ahead(int k, Transposed transposed) const {
  return transposed == Transposed::no ? balance_.end_slopes(k) : balance_.start_slopes(k);
}

const double* JacobianSolver::behind(int k, Transposed transposed) const {
  return transposed == Transposed::no ? balance_.start_slopes(k) : balance_.end_slopes(k);
}

bool JacobianSolver::stencil_has_drifted() const {
  const Index count = nodes_.count();
  if (!is_factored_ || !std::equal(system_.held.data(), system_.held.data() + count, balance_.held.data()))
    return true;
  const double factor = 1 / balance_.links().scale();
  const double *drain = system_.stencil.drain.data(), *own = balance_.own_slopes().data();
  Index drifted = 0;
  if (balance_.is_symmetric()) {
    for (Index i = 0; i < count; ++i) drifted += drain[i] != factor * own[i] ? 1 : 0;
    return drifted > 0;
  }
  for (Index i = 0; i < count; ++i) drifted += has_drifted(drain[i], factor * own[i] + least_drain) ? 1 : 0;
  for (int k = 0; k < nodes_.dim() && drifted == 0; ++k) {
    const double *start = balance_.start_slopes(k), *end = balance_.end_slopes(k),
                 *upper = system_.stencil.upper.data(k);
    for (Index i = 0; i < count; ++i)
      drifted += has_drifted(-upper[i], 0.5 * factor * (std::abs(start[i]) + std::abs(end[i]))) ? 1 : 0;
  }
  return drifted > 0;
}

void JacobianSolver::fill_stencil() {
  const Index count = nodes_.count();
  const double factor = 1 / balance_.links().scale(), least = balance_.is_symmetric() ? 0 : least_drain;
  for (int k = 0; k < nodes_.dim(); ++k) {
    const double *start = balance_.start_slopes(k), *end = balance_.end_slopes(k);
    double* upper = system_.stencil.upper.data(k);
    for (Index i = 0; i < count; ++i) upper[i] = -0.5 * factor * (std::abs(start[i]) + std::abs(end[i]));
    nodes_.exchange(upper);
  }
  double* drain = system_.stencil.drain.data();
  for (Index i = 0; i < count; ++i) drain[i] = factor * balance_.own_slopes()[i] + least;
  nodes_.exchange(drain);
  system_.held = balance_.held;
  system_.strength = balance_.links().survey().strength;
  system_.jumps = balance_.links().survey().jumps;
  system_.jumps_in_plan = balance_.links().survey().jumps_in_plan;
}

bool JacobianSolver::is_skewed() const {
  Index skewed = 0;
  const std::uint8_t* held = balance_.held.data();
  for (int k = 0; k < nodes_.dim(); ++k) {
    const double *start = balance_.start_slopes(k), *end = balance_.end_slopes(k);
    for (Index i = 0, count = nodes_.count(); i < count; ++i) {
      const bool is_uneven = std::max(start[i], end[i]) > tolerated_skew * std::min(start[i], end[i]);
      skewed += is_uneven && (held[i] | held[i + steps_[k]]) == 0 ? 1 : 0;
    }
  }
  return nodes_.team().any(skewed > 0);
}

bool JacobianSolver::may_have_islands() const {
  const MediumSurvey& survey = balance_.links().survey();
  const SolverPath path = symmetric_.path();
  const bool cycles =
      path == SolverPath::geometric || path == SolverPath::layered || path == SolverPath::aggregated;
  const bool has_faint_leak = std::ranges::any_of(balance_.load().leaks, [&](const VolumeLoad::Leak& leak) {
    return leak.conductance > 0 && leak.conductance < faint_share * balance_.links().scale();
  });
  const bool is_risky =
      has_faint_leak || (cycles ? survey.may_hide_errors_from_multigrid() : survey.may_hide_errors());
  bool is_loose = false;
  for (Index i = 0; i < nodes_.count() && is_risky && !is_loose; ++i)
    is_loose = balance_.held[i] == 0 && balance_.own_slopes()[i] < faint_share * diagonal_[i];
  return nodes_.team().any(is_loose);
}

void JacobianSolver::update() {
  const Index count = nodes_.count();
  std::ranges::copy(balance_.own_slopes(), diagonal_.begin());
  for (int k = 0; k < nodes_.dim(); ++k) {
    const double *start = balance_.start_slopes(k), *end = balance_.end_slopes(k) - steps_[k];
    for (Index i = 0; i < count; ++i) diagonal_[i] += start[i] + end[i];
  }
  has_pivots_ = has_matrix_ = false;
  if (!nodes_.team().any(stencil_has_drifted())) return;
  is_factored_ = false;
  fill_stencil();
  symmetric_.factor(system_);
  is_factored_ = true;
  may_hide_errors_ = balance_.is_symmetric() && may_have_islands();
  if (!balance_.is_symmetric() && !needs_sweeps_) needs_sweeps_ = is_skewed();
}

void JacobianSolver::multiply(NodeArray<double>& x, double* product, Transposed transposed) const {
  nodes_.exchange(x.data());
  const Index count = nodes_.count();
  const double *values = x.data(), *diagonal = diagonal_.data();
  const std::uint8_t* held = balance_.held.data();
  for (Index first = 0; first < count; first += cached_nodes) {
    const Index end = std::min(first + cached_nodes, count);
    for (Index i = first; i < end; ++i) product[i] = diagonal[i] * values[i];
    for (int k = 0; k < nodes_.dim(); ++k) {
      const Index step = steps_[k];
      const double *to_next = ahead(k, transposed), *to_last = behind(k, transposed) - step;
      for (Index i = first; i < end; ++i)
        product[i] -= to_next[i] * values[i + step] + to_last[i] * values[i - step];
    }
    for (Index i = first; i < end; ++i) {
      if (held[i] != 0) product[i] = 0;
    }
  }
}

/// Each rank factors its own rows, and changes only the diagonal.
void JacobianSolver::factor_incompletely() {
  if (inverse_pivots_.empty()) nodes_.team().agree([&] { inverse_pivots_ = NodeArray<double>(nodes_); });
  const double least = least_drain * balance_.links().scale();
  for (Index i = 0; i < nodes_.count(); ++i) {
    double pivot = diagonal_[i];
    for (int k = 0; k < nodes_.dim(); ++k) {
      const Index last = i - steps_[k];
      pivot -= balance_.start_slopes(k)[last] * inverse_pivots_[last] * balance_.end_slopes(k)[last];
    }
    const double size = std::abs(diagonal_[i]) + least;
    inverse_pivots_[i] = balance_.held[i] != 0 ? 0 : 1 / (pivot > 1e-10 * size ? pivot : size);
  }
  has_pivots_ = true;
}

/// Solves with the incomplete factors, in place. The halo must be 0.
void JacobianSolver::sweep(NodeArray<double>& x) const {
  const int dim = nodes_.dim();
  std::array<const double*, 3> to_next{}, to_last{};
  for (int k = 0; k < dim; ++k) {
    to_next[k] = ahead(k, transposed_);
    to_last[k] = behind(k, transposed_) - steps_[k];
  }
  double* values = x.data();
  const double* inverse = inverse_pivots_.data();
  // The neighbour along the row comes last, as each value waits for it.
  for (Index i = 0; i < nodes_.count(); ++i) {
    double sum = values[i];
    for (int k = 1; k < dim; ++k) sum += to_last[k][i] * values[i - steps_[k]];
    values[i] = inverse[i] * sum + inverse[i] * to_last[0][i] * values[i - 1];
  }
  for (Index i = nodes_.count() - 1; i >= 0; --i) {
    double sum = 0;
    for (int k = 1; k < dim; ++k) sum += to_next[k][i] * values[i + steps_[k]];
    values[i] += inverse[i] * sum;
    values[i] += inverse[i] * to_next[0][i] * values[i + 1];
  }
}

void JacobianSolver::precondition(const double* load, double* x) {
  const Index count = nodes_.count();
  const double factor = 1 / balance_.links().scale();
  nodes_.clear_halo(in_.data());
  nodes_.clear_halo(out_.data());
  std::transform(load, load + count, in_.data(), [factor](double value) { return factor * value; });
  symmetric_.precondition(in_, out_);
  std::copy_n(out_.data(), count, x);
  if (!needs_sweeps_) return;
  multiply(out_, in_.data(), transposed_);
  std::transform(load, load + count, in_.data(), in_.data(), std::minus<>());
  sweep(in_);
  std::transform(x, x + count, in_.data(), x, std::plus<>());
}

bool JacobianSolver::iterate(NodeArray<double>& x, double tolerance) {
  if (needs_sweeps_ && !has_pivots_) factor_incompletely();
  if (!ksp_) {
    const auto times_jacobian = [this](const double* values, double* product) {
      std::copy_n(values, nodes_.count(), out_.data());
      multiply(out_, product, transposed_);
    };
    ksp_ = std::make_unique<MatrixFreeKsp>(
        nodes_.team(), "newton", KspDefaults{KSPFGMRES, 1e-2, gmres_iteration_limit}, nodes_.count(),
        times_jacobian, [this](const double* load, double* values) { precondition(load, values); },
        "multigrid on the symmetric part");
  }
  // It is of no more use after a failure or an exception.
  std::unique_ptr<MatrixFreeKsp> ksp = std::move(ksp_);
  if (ksp->solve(load_.data(), x.data(), tolerance)) return false;
  ksp_ = std::move(ksp);
  return true;
}

void JacobianSolver::eliminate(NodeArray<double>& x) {
  if (!sparse_) {
    const double bytes = sparse_lu_bytes(balance_.grid().nodes, nodes_.team().size());
    if (const double room = nodes_.team().min(MemoryClaim::room()); bytes > room) {
      throw MemoryShortage(
          "the heads of fv need a sparse factorization, and about {:.0f} MB more on a rank than the job has; "
          "give it more memory",
          std::ceil((bytes - room) / 1e6));
    }
    sparse_claim_.resize(bytes);
    sparse_ = std::make_unique<SparseSolver>(nodes_.team(), "newton_direct", SparseMethod::lu);
  }
  if (!has_matrix_) {
    CsrMatrix matrix{balance_.grid().nodes.count(), balance_.grid().own(), {0}, {}, {}};
    const double scale = balance_.links().scale();
    nodes_.team().agree([&] {
      for (Index i = 0; i < nodes_.count(); ++i) {
        const auto append = [&](Index other, double full, double slope) {
          if (full > 0)
            matrix.append(matrix.rows.begin + other,
                          (balance_.held[i] | balance_.held[other]) != 0 ? 0 : -slope);
        };
        for (int k = nodes_.dim() - 1; k >= 0; --k) {
          const Index last = i - steps_[k];
          append(last, balance_.links().conductances(k)[last], balance_.start_slopes(k)[last]);
        }
        matrix.append(matrix.rows.begin + i,
                      balance_.held[i] != 0 ? scale : diagonal_[i] + least_drain * scale);
        for (int k = 0; k < nodes_.dim(); ++k)
          append(i + steps_[k], balance_.links().conductances(k)[i], balance_.end_slopes(k)[i]);
        matrix.end_row();
      }
    });
    sparse_->set_matrix(matrix);
    has_matrix_ = true;
  }
  sparse_->solve(load_, std::span(x.data(), nodes_.count()), 1, transposed_);
}

bool JacobianSolver::solve(const double* load, NodeArray<double>& x, double tolerance,
                           Transposed transposed) {
  const std::uint8_t* held = balance_.held.data();
  if (balance_.is_symmetric()) {
    const double factor = 1 / balance_.links().scale();
    double* scaled = in_.data();
    for (Index i = 0, count = nodes_.count(); i < count; ++i) scaled[i] = held[i] != 0 ? 0 : factor * load[i];
    symmetric_.solve(in_, x, std::max(tolerance / StencilSolver::tolerance, 1.0));
    return true;
  }
  transposed_ = transposed;
  for (Index i = 0, count = nodes_.count(); i < count; ++i) load_[i] = held[i] != 0 ? 0 : load[i];
  while (!has_matrix_) {
    if (iterate(x, tolerance)) return true;
    if (!std::exchange(needs_sweeps_, true)) continue;
    if (balance_.grid().nodes.count() > elimination_node_limit) return false;
    break;
  }
  eliminate(x);
  return true;
}

}  // namespace nnlod
