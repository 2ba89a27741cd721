#include "time/krylov_space.hpp"

#include <cblas.h>

#include <utility>

#include "core/error.hpp"
#include "time/propagators.hpp"

namespace nnlod {
namespace {

/// A new vector that keeps less of its norm adds nothing.
constexpr double dependent_share = 1e-9;
/// With this change of the states, what is left in any reading is the error of the solves.
constexpr double negligible_change = 1e-8;
/// A short recurrence orthogonalizes twice only where a norm has fallen by this factor.
constexpr double largest_cancellation = 1e3;
constexpr int most_blocks = 100;
/// A smaller space may be exhausted, which only a whole basis shows.
constexpr Index least_size_for_recurrence = 10'000;

double dot_of(std::span<const double> a, std::span<const double> b) {
  return cblas_ddot(static_cast<int>(a.size()), a.data(), 1, b.data(), 1);
}

double largest_norm(const SmallMatrix& matrix, int first_row) {
  double largest = 0;
  for (int k = 0; k < matrix.columns; ++k) {
    const std::span<const double> column = column_of(matrix, k).subspan(first_row);
    largest = std::max(largest, dot_of(column, column));
  }
  return std::sqrt(largest);
}

/// Adds `factor` times `part`, as far as it fits, from an entry on.
void add_part(double factor, const SmallMatrix& part, int row, int column, SmallMatrix& whole) {
  for (int j = 0; j < part.columns; ++j) {
    for (int i = 0; i < std::min(part.rows, whole.rows - row); ++i)
      whole(row + i, column + j) += factor * part(i, j);
  }
}

}  // namespace

SmallMatrix Columns::combine(Range rows, const SmallMatrix& weights, Range columns) const {
  SmallMatrix result(static_cast<int>(rows.size()), static_cast<int>(columns.size()));
  Index first = 0;
  for (const SmallMatrix& block : blocks_) {
    if (result.values.empty() || block.columns == 0) continue;
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, result.rows, result.columns, block.columns, 1,
                &block(rows.begin, 0), block.rows, &weights(first, columns.begin), weights.rows, 1,
                result.values.data(), result.rows);
    first += block.columns;
  }
  return result;
}

KrylovSpace::Size size_of_change(const Comm& team, std::span<const double> change,
                                 std::span<const double> mass, double shift) {
  std::array<double, 2> sums{};
  double largest = 0;
  for (std::size_t i = 0; i < change.size(); ++i) {
    sums = {sums[0] + change[i] * mass[i], sums[1] + std::abs(mass[i])};
    largest = std::max(largest, mass[i] != 0 ? std::abs(change[i]) : 0);
  }
  team.all_reduce<double>(sums, MPI_SUM);
  if (!std::isfinite(sums[0])) throw SolveError("the history is not finite; lower the contrast of the field");
  return {std::sqrt(std::max(sums[0], 0.0)), team.max(largest), shift * sums[1]};
}

KrylovSpace::KrylovSpace(TimeSystem& system, double shift, int loads, const LoadStep& step,
                         Index reading_count, bool keeps_states)
    : system_(&system),
      shift_(shift),
      reading_count_(reading_count),
      keeps_states_(keeps_states),
      keeps_basis_(!system.is_symmetric() || system.team().sum(system.size()) < least_size_for_recurrence),
      masses_(allocate(system.size(), loads)) {
  SmallMatrix block = allocate(system.size(), loads), readings = allocate(reading_count, loads);
  std::vector<std::span<const double>> origins;
  for (int load = 0; load < loads; ++load) {
    origins.push_back(step(load, column_of(block, load)));
    if (reading_count > 0) system.read(column_of(readings, load));
  }
  record(block, std::move(readings));
  for (int load = 0; load < loads; ++load) {
    const std::span<double> change = column_of(block, load), mass = column_of(masses_, 0);
    // A state that is at rest but for rounding is no load.
    bool moves = origins[load].empty() && system.size() > 0;
    for (std::size_t i = 0; i < origins[load].size(); ++i) {
      change[i] -= origins[load][i];
      moves = moves || std::abs(change[i]) > 1e-13 * std::abs(origins[load][i]);
    }
    if (!system.team().any(moves)) std::ranges::fill(change, 0.0);
    system.apply_mass(change, mass);
    load_sizes_.push_back(size_of_change(system.team(), change, mass, shift));
  }
  coefficients_.push_back(orthonormalize(std::move(block)));
}

SmallMatrix KrylovSpace::allocate(Index rows, int columns) const {
  SmallMatrix matrix;
  system_->team().agree([&] { matrix.reset(static_cast<int>(rows), columns); });
  return matrix;
}

void KrylovSpace::record(const SmallMatrix& states, SmallMatrix readings) {
  readings_.append(std::move(readings));
  if (keeps_states_) system_->team().agree([&] { states_.append(states); });
}

void KrylovSpace::extend() {
  const SmallMatrix& last = basis_.back().vectors;
  SmallMatrix block = std::exchange(spare_, {}), readings = allocate(reading_count_, last.columns);
  system_->team().agree([&] { block.reset(last.rows, last.columns); });
  system_->solve_ahead(shift_, last, block);
  for (int k = 0; k < last.columns; ++k) {
    system_->solve(shift_, column_of(last, k), column_of(block, k));
    if (reading_count_ > 0) system_->read(column_of(readings, k));
  }
  record(block, std::move(readings));
  coefficients_.push_back(orthonormalize(std::move(block)));
  if (keeps_basis_ || basis_.size() < 3) return;
  spare_ = std::move(basis_.front().vectors);
  basis_.pop_front();
}

/// `masses_` is M times the block.
void KrylovSpace::project_out(SmallMatrix& block, SmallMatrix& onto_basis) {
  onto_basis.reset(size_, block.columns);
  if (onto_basis.values.empty()) return;
  const int length = block.rows, stride = std::max(length, 1);
  for (const auto& [first, vectors] : basis_) {
    cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, vectors.columns, block.columns, length, 1,
                vectors.values.data(), stride, masses_.values.data(), stride, 0, &onto_basis(first, 0),
                size_);
  }
  system_->team().all_reduce<double>(onto_basis.values, MPI_SUM);
  for (const auto& [first, vectors] : basis_) {
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, length, block.columns, vectors.columns, -1,
                vectors.values.data(), stride, &onto_basis(first, 0), size_, 1, block.values.data(), stride);
  }
}

/// Modified Gram-Schmidt. It drops the columns that fall below their least norms, which it scales like the
/// rest. Returns the triangle, and leaves M times the new columns in `masses_`.
SmallMatrix KrylovSpace::factor_block(SmallMatrix& block, std::vector<double>& least_norms) {
  const Comm& team = system_->team();
  SmallMatrix triangle(block.columns, block.columns);
  int kept = 0;
  for (int k = 0; k < block.columns; ++k) {
    const std::span<double> w = column_of(block, k), mass = column_of(masses_, kept);
    for (int i = 0; i < kept; ++i) {
      triangle(i, k) = team.sum(dot_of(column_of(masses_, i), w));
      cblas_daxpy(block.rows, -triangle(i, k), column_of(block, i).data(), 1, w.data(), 1);
    }
    system_->apply_mass(w, mass);
    const double norm = std::sqrt(std::max(team.sum(dot_of(w, mass)), 0.0));
    if (!std::isfinite(norm)) throw SolveError("the history is not finite; lower the contrast of the field");
    if (norm <= least_norms[k]) continue;
    triangle(kept, k) = norm;
    least_norms[kept] = least_norms[k] / norm;
    for (const std::span<double> vector : {w, mass}) cblas_dscal(block.rows, 1 / norm, vector.data(), 1);
    if (kept < k) std::ranges::copy(w, column_of(block, kept).begin());
    ++kept;
  }
  SmallMatrix rows(kept, block.columns);
  add_part(1, triangle, 0, 0, rows);
  block.columns = kept;
  block.values.resize(Index{kept} * block.rows);
  return rows;
}

/// Appends what is new in the block to the basis. Returns the block in that basis.
SmallMatrix KrylovSpace::orthonormalize(SmallMatrix block) {
  const int width = block.columns;
  std::vector<double> least_norms(width);
  for (int k = 0; k < width; ++k) {
    system_->apply_mass(column_of(block, k), column_of(masses_, k));
    least_norms[k] = dot_of(column_of(block, k), column_of(masses_, k));
  }
  system_->team().all_reduce<double>(least_norms, MPI_SUM);
  for (double& norm : least_norms) norm = dependent_share * std::sqrt(std::max(norm, 0.0));

  SmallMatrix onto_basis, correction;
  project_out(block, onto_basis);
  const SmallMatrix first = factor_block(block, least_norms);
  SmallMatrix onto_block = first;
  const auto has_cancelled = [](double least) { return least > dependent_share * largest_cancellation; };
  if (keeps_basis_ || std::any_of(least_norms.begin(), least_norms.begin() + block.columns, has_cancelled)) {
    project_out(block, correction);
    const SmallMatrix second = factor_block(block, least_norms);
    add_product(1, correction, first, onto_basis);
    onto_block.reset(block.columns, width);
    add_product(1, second, first, onto_block);
  }
  SmallMatrix all(size_ + block.columns, width);
  add_part(1, onto_basis, 0, 0, all);
  add_part(1, onto_block, size_, 0, all);
  basis_.push_back({size_, std::move(block)});
  size_ = all.rows;
  return all;
}

SmallMatrix KrylovSpace::converge(const LagWindow& window, double tolerance, const Judge& judge) {
  const int loads = coefficients_[0].columns;
  // With few loads a block may change little by chance, so the one before must have come close too.
  const bool looks_back = size_ < 4;
  const int first_check = looks_back ? 2 : 4;
  SmallMatrix combinations;
  double last_excess = looks_back ? INFINITY : 0;
  for (int blocks = 1;; ++blocks) {
    const int order = size_;
    if (basis_.back().vectors.columns > 0) extend();
    const bool is_exhausted = size_ == order;
    if (!is_exhausted && blocks < first_check) continue;
    SmallMatrix projection(order, order), start(order, loads);
    add_part(1, coefficients_[0], 0, 0, start);
    for (int k = 1, column = 0; k < std::ssize(coefficients_); column += coefficients_[k++].columns)
      add_part(1, coefficients_[k], 0, column, projection);
    std::optional<SmallMatrix> found;
    // Modes are cheap in a symmetric system, and only those have adjoints, which need them.
    if (!system_->is_symmetric()) found = propagated_combinations(projection, start, window);
    if (!found) modes_ = Modes(std::move(projection), start, system_->is_symmetric());
    const SmallMatrix before =
        std::exchange(combinations, found ? std::move(*found) : modes_.combinations(window));
    if (is_exhausted) break;
    if (before.values.empty()) continue;

    SmallMatrix change = combinations;
    add_part(-1, before, 0, 0, change);
    const double moved = largest_norm(change, loads), size = largest_norm(combinations, loads);
    if (moved <= negligible_change * size) break;
    double excess = moved / (tolerance * size);
    if (judge && excess <= 5) excess = std::max(excess, judge(combinations, change));
    if (excess <= 1 && (!looks_back || last_excess <= 5)) break;
    last_excess = excess;
    if (blocks >= most_blocks) {
      throw SolveError(
          "the error in time does not fall below 0.1%; lower the contrast of the field, or give "
          "time.steps");
    }
  }
  basis_.clear();
  masses_ = spare_ = {};
  return combinations;
}

}  // namespace nnlod
