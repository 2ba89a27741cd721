#include "solvers/multigrid/conjugate_gradients.hpp"

#include <cmath>

#include "parallel/stop_request.hpp"
#include "solvers/multigrid/gradient_kernels.hpp"
#include "solvers/multigrid/smoothing_kernels.hpp"

namespace nnlod {
namespace {

/// The norms of the preconditioned residuals, which are close to the errors.
class Progress {
 public:
  void add(double norm) {
    if (cycles_++ == 0) first_ = least_ = last_ = norm;
    rates_ = {rates_[1], std::min(norm / last_, 1.0)};
    last_ = norm;
    least_ = std::min(least_, norm);
  }

  /// Of the step that follows the last cycle, at twice the worse of the last two rates.
  bool reaches(double tolerance, double reference) const {
    return last_ * std::min(2 * std::max(rates_[0], rates_[1]), 1.0) <=
           tolerance * std::max(first_, reference);
  }
  /// Plateaus end, so it is judged only once, and mildly.
  bool is_hopeless(int limit) const {
    return cycles_ >= limit || (cycles_ == 2 * limit / 5 && least_ > 1e-3 * first_);
  }

 private:
  int cycles_ = 0;
  double first_ = 0, last_ = 0, least_ = 0;
  std::array<double, 2> rates_{1, 1};
};

}  // namespace

ConjugateGradients::ConjugateGradients(const NodeGrid& grid) {
  grid.team().agree([&] {
    for (NodeArray<double>* array : {&residual_, &direction_, &product_}) *array = NodeArray<double>(grid);
  });
}

/// Takes the last step, turns the direction, and returns its energy. Each rank turns its halo too.
double ConjugateGradients::advance(const Stencil<double>& stencil, float* z, double step, double turn,
                                   NodeArray<double>& x) {
  constexpr Index length = 2048;
  const GradientKernels& kernels = gradient_kernels();
  const NodeGrid& grid = stencil.grid;
  const Index count = grid.count(), slice = grid.nodes().slice_size();
  const Index end = grid.own().end < grid.nodes().slice_count() ? count + slice : count;
  grid.exchange(z);
  double energy = 0;
  Index turned = grid.own().begin > 0 ? -slice : 0;
  for (Index first = 0; first < count; first += length) {
    const Range nodes{first, std::min(first + length, count)};
    const Index needed = std::min(nodes.end + direction_.margin(), end);
    kernels.advance(step, turn, z + turned, needed - turned, &direction_[turned], &x[turned]);
    turned = needed;
    smoothing_kernels().double_defect(stencil, nodes, nullptr, direction_.data(), product_.data());
    energy += kernels.dot(&direction_[first], &product_[first], nodes.size());
  }
  return grid.team().sum(energy);
}

std::optional<int> ConjugateGradients::solve(const Stencil<double>& stencil, Cycle& cycle,
                                             const NodeArray<double>& load, double size,
                                             const StoppingRule& accuracy, int limit, NodeArray<double>& x) {
  const GradientKernels& kernels = gradient_kernels();
  const NodeGrid& grid = stencil.grid;
  std::ranges::fill(x.storage(), 0.0);
  Progress progress;
  double step = 0, last_product = 0;
  for (int cycles = 1;; ++cycles) {
    std::array<double, 2> dots{};
    cycle.apply(
        [&](Range nodes) {
          const Index i = nodes.begin;
          if (cycles == 1) std::fill_n(&residual_[i], nodes.size(), 0.0);
          kernels.reduce(cycles == 1 ? -1 / size : step, cycles == 1 ? &load[i] : &product_[i], nodes.size(),
                         &residual_[i], cycle.load() + i);
        },
        [&](Range nodes) {
          kernels.add_dots(cycle.load() + nodes.begin, cycle.result() + nodes.begin, nodes.size(), dots);
        });
    std::array<double, 3> sums{dots[0], dots[1], stop_is_overdue() ? 1.0 : 0.0};
    grid.team().all_reduce<double>(sums, MPI_SUM);
    const auto [product, squares, stops] = sums;
    if (stops > 0) throw Stopped("stopped within a sample");
    if (squares != 0) {
      const double energy =
          advance(stencil, cycle.result(), step * size, cycles == 1 ? 0 : product / last_product, x);
      step = product / energy;
      last_product = product;
      if (!(product > 0 && energy > 0 && std::isfinite(step))) return std::nullopt;
      progress.add(std::sqrt(squares));
    }
    if (squares == 0 || progress.reaches(accuracy.tolerance, accuracy.reference / size)) {
      for (Index i = 0, count = grid.count(); i < count; ++i) x[i] += step * size * direction_[i];
      grid.clear_halo(x.data());
      return cycles;
    }
    if (progress.is_hopeless(limit)) return std::nullopt;
  }
}

}  // namespace nnlod
