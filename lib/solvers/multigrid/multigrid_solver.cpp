#include <cmath>
#include <numeric>

#include "solvers/linalg/ksp.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// Of the preconditioned residual, which is close to the error.
constexpr double tolerance = 1e-12;
/// Beyond these counts, the next solver in line would have been faster.
constexpr int geometric_iteration_limit = 100;
constexpr int aggregated_iteration_limit = 400;

std::vector<Range> runs_of(const HeldNodes& held, Index count) {
  std::vector<Range> runs;
  const std::uint8_t *first = held.data(), *last = first + count;
  for (const std::uint8_t* begin = std::find(first, last, 1); begin != last;) {
    const std::uint8_t* end = std::find(begin, last, 0);
    runs.push_back({begin - first, end - first});
    begin = std::find(end, last, 1);
  }
  return runs;
}

/// KSP's vectors are whole node arrays, margins included, so that nothing is copied. The margins stay 0.
class MultigridSolver : public SystemSolver {
 public:
  MultigridSolver(std::string name, Coarsening coarsening)
      : name_(std::move(name)), coarsening_(coarsening) {}

  void factor(const StencilSystem& system) override {
    system_ = &system;
    if (ksp_ == nullptr) {
      team().agree([&] { held_runs_ = runs_of(system.held, system.grid().count()); });
      create_ksp();
    }
    cycle_.set_up(system, coarsening_);
  }

  int precondition(const NodeArray<double>& load, NodeArray<double>& x) override {
    find_scale(load);
    cycle_.apply(load.data(), scale_, x.data());
    return 1;
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const Accuracy& accuracy) override {
    double slack = accuracy.tolerance / tolerance;
    // An island that the coarse grids miss hides its error by its jump.
    if (coarsening_ == Coarsening::geometric) slack *= std::min(1.0, Jumps::steep / system_->jumps.largest);
    find_scale(load);
    if (const auto failure = ksp_->solve(load.storage().data(), x.storage().data(), slack * tolerance)) {
      create_ksp();
      throw ksp_->ksp().error(*failure);
    }
    return ksp_->ksp().iterations();
  }

 private:
  void find_scale(const NodeArray<double>& load) {
    const double size = std::sqrt(team().sum(
        std::transform_reduce(load.storage().begin(), load.storage().end(), load.storage().begin(), 0.0)));
    if (!std::isfinite(size)) throw ksp_->ksp().error("its load is not finite");
    scale_ = size > 0 ? std::ldexp(1.0, std::ilogb(size)) : 1;
  }

  const Comm& team() const { return system_->grid().team(); }

  void create_ksp() {
    const bool is_geometric = coarsening_ == Coarsening::geometric;
    // All node arrays of one grid are laid out alike.
    const Index margin = system_->held.margin();
    const auto multiply_free = [this, margin](const double* x, double* product) {
      multiply(system_->stencil, const_cast<double*>(x) + margin, nullptr, product + margin);
      for (const Range run : held_runs_) std::fill_n(product + margin + run.begin, run.size(), 0.0);
    };
    ksp_ = std::make_unique<MatrixFreeKsp>(
        team(), name_,
        KspDefaults{KSPCG, tolerance, is_geometric ? geometric_iteration_limit : aggregated_iteration_limit},
        std::ssize(system_->held.storage()), multiply_free,
        [this, margin](const double* load, double* x) { cycle_.apply(load + margin, scale_, x + margin); },
        is_geometric ? "geometric multigrid" : "aggregated multigrid");
  }

  std::string name_;
  Coarsening coarsening_;
  const StencilSystem* system_ = nullptr;
  std::vector<Range> held_runs_;
  /// The size of the load.
  double scale_ = 1;
  Cycle cycle_;
  std::unique_ptr<MatrixFreeKsp> ksp_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_multigrid_solver(const std::string& name, Coarsening coarsening) {
  return std::make_unique<MultigridSolver>(name, coarsening);
}

}  // namespace nnlod
