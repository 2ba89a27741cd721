#pragma once

#include <functional>
#include <optional>
#include <string>

#include "parallel/comm.hpp"
#include "solvers/linalg/petsc_handle.hpp"

namespace nnlod {

/// What a KSP does unless PETSc's options say otherwise.
struct KspDefaults {
  KSPType type = KSPPREONLY;
  /// Relative, of the preconditioned residual.
  double tolerance = 1e-12;
  int iteration_limit = 5000;
};

/// The one way in which a KSP is set up and its failure is told. All functions are collective.
class Ksp {
 public:
  /// `name` is "coarse" for the options `-coarse_ksp_type` and so on; a wrong one throws InputError. `matrix`
  /// may be null, and be given later.
  Ksp(const Comm& comm, std::string name, const KspDefaults& defaults, Mat matrix,
      const std::function<void(PC)>& choose_preconditioner);

  operator KSP() const { return handle_; }

  /// For the next solves. A tolerance that an option has set stays.
  void set_tolerance(double tolerance);

  /// Runs `solve`, a KSPSolve or KSPMatSolve, and says on all ranks why it failed, if the numbers were the
  /// cause. This object and its vectors must then be made anew. Throws for any other cause, and `Stopped` on
  /// all ranks if a request to stop has waited too long for an iteration.
  std::optional<std::string> failure_of(const std::function<PetscErrorCode()>& solve);
  /// The error for such a failure, with its remedy.
  SolveError error(const std::string& failure) const;

  /// Of the last solve.
  int iterations() const;
  /// Whether it reported success without having looked at the residual.
  bool ignored_residual() const;

 private:
  static PetscErrorCode watch_for_stop(KSP ksp, PetscInt iteration, PetscReal residual, void* self);

  Comm comm_;
  std::string name_;
  KspHandle handle_;
  bool has_own_tolerance_ = false;
  bool is_stopped_ = false;
};

/// A KSP whose matrix and preconditioner are functions on plain arrays, of `size` numbers on this rank.
class MatrixFreeKsp {
 public:
  /// Sets its second argument. It also stands for its transpose.
  using Apply = std::function<void(const double*, double*)>;

  /// `-ksp_view` shows `preconditioner_name`.
  MatrixFreeKsp(const Comm& comm, const std::string& name, const KspDefaults& defaults, Index size,
                Apply multiply, Apply precondition, const char* preconditioner_name);
  MatrixFreeKsp(const MatrixFreeKsp&) = delete;
  MatrixFreeKsp& operator=(const MatrixFreeKsp&) = delete;

  /// Sets `x`, from a start at zero. Says why it failed, as `Ksp::failure_of` does.
  std::optional<std::string> solve(const double* load, double* x, double tolerance);

  const Ksp& ksp() const { return ksp_; }

 private:
  Mat create_matrix(const Comm& comm, Index size);

  Apply multiply_, precondition_;
  MatHandle matrix_;
  VecHandle load_, x_;
  Ksp ksp_;
};

}  // namespace nnlod
