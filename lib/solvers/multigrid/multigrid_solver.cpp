#include <cmath>

#include "solvers/linalg/ksp.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "solvers/multigrid/conjugate_gradients.hpp"
#include "solvers/multigrid/gradient_kernels.hpp"

namespace nnlod {
namespace {

/// Single precision ends not far below.
constexpr double least_tolerance = 1e-22;
/// Beyond these counts for 12 digits, the next solver in line would have been faster.
constexpr int geometric_iteration_limit = 100;
constexpr int aggregated_iteration_limit = 400;

class MultigridSolver : public SystemSolver {
 public:
  MultigridSolver(std::string name, Coarsening coarsening)
      : name_(std::move(name)),
        coarsening_(coarsening),
        limit_(coarsening == Coarsening::aggregated ? aggregated_iteration_limit : geometric_iteration_limit),
        has_options_(has_petsc_options(name_ + "_")) {}

  void factor(const StencilSystem& system) override {
    system_ = &system;
    if (has_options_ && ksp_ == nullptr) create_ksp();
    cycle_.set_up(system, coarsening_);
  }

  int precondition(const NodeArray<double>& load, NodeArray<double>& x) override {
    find_scale(load);
    cycle_.apply(load.data(), scale_, x.data());
    return 1;
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const StoppingRule& accuracy) override {
    StoppingRule wanted = accuracy;
    // An island that the coarse grids miss hides its error by its jump.
    const double hiding =
        std::max(coarsening_ == Coarsening::aggregated ? 1 : system_->jumps.largest, system_->jumps.compound);
    if (system_->jumps.may_have_islands)
      wanted.tolerance = std::clamp(accuracy.on_islands / hiding, least_tolerance, accuracy.tolerance);
    find_scale(load);
    if (has_options_) return solve_by_ksp(load, x, wanted.tolerance);
    const auto limit = static_cast<int>(limit_ * std::max(std::log10(wanted.tolerance) / -12, 1.0));
    if (!gradients_) gradients_.emplace(system_->grid());
    if (const auto cycles = gradients_->solve(system_->stencil, cycle_, load, scale_, wanted, limit, x))
      return *cycles;
    throw SolveError("the {} solve failed (multigrid does not converge); lower the contrast of the field",
                     name_);
  }

 private:
  const Comm& team() const { return system_->grid().team(); }

  void find_scale(const NodeArray<double>& load) {
    const double size =
        std::sqrt(team().sum(gradient_kernels().dot(load.data(), load.data(), system_->grid().count())));
    if (!std::isfinite(size))
      throw SolveError("the {} solve failed (its load is not finite); lower the contrast of the field",
                       name_);
    scale_ = size > 0 ? std::ldexp(1.0, std::ilogb(size)) : 1;
  }

  int solve_by_ksp(const NodeArray<double>& load, NodeArray<double>& x, double tolerance) {
    if (const auto failure = ksp_->solve(load.storage().data(), x.storage().data(), tolerance)) {
      create_ksp();
      throw ksp_->ksp().error(*failure);
    }
    return ksp_->ksp().iterations() + 1;
  }

  /// Its vectors are whole node arrays, margins included, so that nothing is copied. The margins stay 0.
  void create_ksp() {
    // All node arrays of one grid are laid out alike.
    const Index margin = system_->held.margin();
    const auto multiply_free = [this, margin](const double* x, double* product) {
      product += margin;
      multiply(system_->stencil, const_cast<double*>(x) + margin, nullptr, product);
      const std::uint8_t* held = system_->held.data();
      for (Index i = 0, count = system_->grid().count(); i < count; ++i)
        product[i] = held[i] != 0 ? 0 : product[i];
    };
    constexpr std::array names{"geometric multigrid", "layered multigrid", "aggregated multigrid"};
    ksp_ = std::make_unique<MatrixFreeKsp>(
        team(), name_, KspDefaults{KSPCG, StoppingRule{}.tolerance, limit_},
        std::ssize(system_->held.storage()), multiply_free,
        [this, margin](const double* load, double* x) { cycle_.apply(load + margin, scale_, x + margin); },
        names[static_cast<int>(coarsening_)]);
  }

  std::string name_;
  Coarsening coarsening_;
  int limit_;
  /// PETSc's options need its KSP.
  bool has_options_;
  const StencilSystem* system_ = nullptr;
  /// The size of the load.
  double scale_ = 1;
  Cycle cycle_;
  std::optional<ConjugateGradients> gradients_;
  std::unique_ptr<MatrixFreeKsp> ksp_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_multigrid_solver(const std::string& name, Coarsening coarsening) {
  return std::make_unique<MultigridSolver>(name, coarsening);
}

}  // namespace nnlod
