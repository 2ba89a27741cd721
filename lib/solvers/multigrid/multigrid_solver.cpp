#include <cmath>

#include "solvers/linalg/petsc_handle.hpp"
#include "solvers/linalg/petsc_session.hpp"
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

  void solve(const NodeArray<double>& load, NodeArray<double>& x, double slack) override {
    // An island that the coarse grids miss hides its error by its jump.
    if (coarsening_ == Coarsening::geometric) slack *= std::min(1.0, Jumps::steep / system_->jumps.largest);
    // A tolerance that an option has set stays.
    const double wanted = tolerance_ == tolerance ? slack * tolerance : tolerance_;
    double absolute = 0, divergence = 0;
    PetscInt limit = 0;
    check_petsc(KSPGetTolerances(ksp_, nullptr, &absolute, &divergence, &limit));
    check_petsc(KSPSetTolerances(ksp_, wanted, absolute, divergence, limit));
    if (const std::optional<std::string> failure = iterate(load, x)) {
      throw SolveError("the {} solve failed ({}); {}", name_, *failure,
                       has_petsc_options(name_ + "_") ? "change the -" + name_ + "_ options"
                                                      : "lower the contrast of the field");
    }
  }

 private:
  const Comm& team() const { return system_->grid().team(); }
  /// All node arrays of one grid are laid out alike.
  int vector_size() const { return static_cast<int>(system_->held.storage().size()); }

  template <class Work>
  PetscErrorCode on_arrays(Vec in, Vec out, const Work& work) const {
    const double* from = nullptr;
    double* to = nullptr;
    PetscCall(VecGetArrayRead(in, &from));
    PetscCall(VecGetArray(out, &to));
    try {
      work(const_cast<double*>(from) + system_->held.margin(), to + system_->held.margin());
    } catch (const std::exception& error) {
      SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", error.what());
    }
    PetscCall(VecRestoreArray(out, &to));
    return VecRestoreArrayRead(in, &from);
  }

  static PetscErrorCode multiply_free(Mat matrix, Vec in, Vec out) {
    MultigridSolver* self = nullptr;
    PetscCall(MatShellGetContext(matrix, &self));
    return self->on_arrays(in, out, [&](double* x, double* product) {
      multiply(self->system_->stencil, x, nullptr, product);
      for (const Range run : self->held_runs_) std::fill_n(product + run.begin, run.size(), 0.0);
    });
  }

  static PetscErrorCode apply_cycle(PC pc, Vec in, Vec out) {
    MultigridSolver* self = nullptr;
    PetscCall(PCShellGetContext(pc, &self));
    return self->on_arrays(in, out,
                           [&](const double* load, double* x) { self->cycle_.apply(load, self->scale_, x); });
  }

  void create_ksp() {
    const int size = vector_size();
    check_petsc(
        MatCreateShell(team().handle(), size, size, PETSC_DETERMINE, PETSC_DETERMINE, this, matrix_.out()));
    for (const MatOperation operation : {MATOP_MULT, MATOP_MULT_TRANSPOSE})
      check_petsc(MatShellSetOperation(matrix_, operation, reinterpret_cast<void (*)()>(multiply_free)));
    check_petsc(KSPCreate(team().handle(), ksp_.out()));
    check_petsc(KSPSetOptionsPrefix(ksp_, (name_ + "_").c_str()));
    check_petsc(KSPSetOperators(ksp_, matrix_, matrix_));
    check_petsc(KSPSetType(ksp_, KSPCG));
    const int limit =
        coarsening_ == Coarsening::geometric ? geometric_iteration_limit : aggregated_iteration_limit;
    check_petsc(KSPSetTolerances(ksp_, tolerance, 1e-300, PETSC_DEFAULT, limit));
    PC pc = nullptr;
    check_petsc(KSPGetPC(ksp_, &pc));
    check_petsc(PCSetType(pc, PCSHELL));
    check_petsc(PCShellSetName(
        pc, coarsening_ == Coarsening::geometric ? "geometric multigrid" : "aggregated multigrid"));
    check_petsc(PCShellSetContext(pc, this));
    check_petsc(PCShellSetApply(pc, apply_cycle));
    check_petsc(PCShellSetApplyTranspose(pc, apply_cycle));
    try {
      check_petsc(KSPSetFromOptions(ksp_));
    } catch (const Error& error) {
      throw InputError("{}; correct the -{}_ options", error.what(), name_);
    }
    check_petsc(KSPGetTolerances(ksp_, &tolerance_, nullptr, nullptr, nullptr));
  }

  /// Why KSP failed, if it did.
  std::optional<std::string> iterate(const NodeArray<double>& load, NodeArray<double>& x) {
    VecHandle right_side, solution;
    const auto view = [&](const NodeArray<double>& array, VecHandle& vector) {
      check_petsc(VecCreateMPIWithArray(team().handle(), 1, vector_size(), PETSC_DECIDE,
                                        array.storage().data(), vector.out()));
    };
    view(load, right_side);
    view(x, solution);
    double norm = 0;
    check_petsc(VecNorm(right_side, NORM_2, &norm));
    if (!std::isfinite(norm)) return "its load is not finite";
    scale_ = norm > 0 ? std::ldexp(1.0, std::ilogb(norm)) : 1;
    if (auto failure = solve_failure(ksp_, [&] { return KSPSolve(ksp_, right_side, solution); }))
      return failure;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
    check_petsc(KSPGetConvergedReason(ksp_, &reason));
    if (reason == KSP_CONVERGED_ITS) return "it stopped with a large residual";
    return std::nullopt;
  }

  std::string name_;
  Coarsening coarsening_;
  const StencilSystem* system_ = nullptr;
  std::vector<Range> held_runs_;
  double tolerance_ = tolerance;
  /// The size of the load.
  double scale_ = 1;
  Cycle cycle_;
  MatHandle matrix_;
  KspHandle ksp_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_multigrid_solver(const std::string& name, Coarsening coarsening) {
  return std::make_unique<MultigridSolver>(name, coarsening);
}

}  // namespace nnlod
