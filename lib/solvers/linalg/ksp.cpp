#include "solvers/linalg/ksp.hpp"

#include <array>
#include <cerrno>

#include "core/timer.hpp"
#include "parallel/stop_request.hpp"
#include "solvers/linalg/petsc_session.hpp"

namespace nnlod {
namespace {

/// PETSc's own absolute tolerance would end a solve in small units at once.
constexpr double absolute_tolerance = 1e-300;

/// Whether the other ranks left the solve with an error too. If not, they wait inside it for ever.
bool all_ranks_arrive(MPI_Comm comm) {
  constexpr double patience_seconds = 10;
  int ranks = 0, arrived = 0;
  MPI_Comm_size(comm, &ranks);
  std::vector<MPI_Request> requests(2 * ranks);
  for (int rank = 0; rank < ranks; ++rank) {
    MPI_Irecv(nullptr, 0, MPI_CHAR, rank, 0, comm, &requests[rank]);
    MPI_Isend(nullptr, 0, MPI_CHAR, rank, 0, comm, &requests[ranks + rank]);
  }
  for (const Stopwatch watch; arrived == 0 && watch.seconds() < patience_seconds;)
    MPI_Testall(2 * ranks, requests.data(), &arrived, MPI_STATUSES_IGNORE);
  return arrived != 0;
}

/// Calls the function that a shell holds as its context. No exception may pass through PETSc.
template <class Shell, auto GetContext>
PetscErrorCode apply_shell(Shell shell, Vec in, Vec out) {
  MatrixFreeKsp::Apply* apply = nullptr;
  const double* from = nullptr;
  double* to = nullptr;
  PetscCall(GetContext(shell, &apply));
  PetscCall(VecGetArrayRead(in, &from));
  PetscCall(VecGetArray(out, &to));
  try {
    (*apply)(from, to);
  } catch (const std::exception& error) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", error.what());
  }
  PetscCall(VecRestoreArray(out, &to));
  return VecRestoreArrayRead(in, &from);
}

}  // namespace

Ksp::Ksp(const Comm& comm, std::string name, const KspDefaults& defaults, Mat matrix,
         const std::function<void(PC)>& choose_preconditioner)
    : comm_(comm), name_(std::move(name)) {
  check_petsc(KSPCreate(comm.handle(), handle_.out()));
  check_petsc(KSPSetOptionsPrefix(handle_, (name_ + "_").c_str()));
  if (matrix != nullptr) check_petsc(KSPSetOperators(handle_, matrix, matrix));
  check_petsc(KSPSetType(handle_, defaults.type));
  check_petsc(KSPSetTolerances(handle_, defaults.tolerance, absolute_tolerance, PETSC_DEFAULT,
                               defaults.iteration_limit));
  if (std::string_view(defaults.type) != KSPPREONLY)
    check_petsc(KSPMonitorSet(handle_, watch_for_stop, this, nullptr));
  PC pc = nullptr;
  check_petsc(KSPGetPC(handle_, &pc));
  choose_preconditioner(pc);
  try {
    check_petsc(KSPSetFromOptions(handle_));
  } catch (const Error& error) {
    throw InputError("{}; correct the -{}_ options", error.what(), name_);
  }
  double tolerance = 0;
  check_petsc(KSPGetTolerances(handle_, &tolerance, nullptr, nullptr, nullptr));
  has_own_tolerance_ = tolerance != defaults.tolerance;
}

PetscErrorCode Ksp::watch_for_stop(KSP /*ksp*/, PetscInt iteration, PetscReal /*residual*/, void* self) {
  constexpr int interval = 4;
  Ksp& own = *static_cast<Ksp*>(self);
  own.is_stopped_ = (iteration + 1) % interval == 0 && own.comm_.any(stop_is_overdue());
  return static_cast<PetscErrorCode>(own.is_stopped_ ? PETSC_ERR_USER : 0);
}

void Ksp::set_tolerance(double tolerance) {
  if (has_own_tolerance_) return;
  double absolute = 0, divergence = 0;
  PetscInt limit = 0;
  check_petsc(KSPGetTolerances(handle_, nullptr, &absolute, &divergence, &limit));
  check_petsc(KSPSetTolerances(handle_, tolerance, absolute, divergence, limit));
}

std::optional<std::string> Ksp::failure_of(const std::function<PetscErrorCode()>& solve) {
  // All ranks learn a reason, while an error may be raised on one.
  check_petsc(KSPSetErrorIfNotConverged(handle_, PETSC_FALSE));
  errno = 0;
  const PetscErrorCode code = solve();
  if (is_stopped_) throw Stopped("stopped within a sample");
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  if (code == 0) check_petsc(KSPGetConvergedReason(handle_, &reason));
  // A factorization that lacks memory reports itself as a failed preconditioner.
  if (errno == ENOMEM && (code != 0 || reason == KSP_DIVERGED_PC_FAILED)) throw std::bad_alloc();
  if (code == 0) return reason < 0 ? std::optional<std::string>(KSPConvergedReasons[reason]) : std::nullopt;
  const std::array<int, 6> numerical{PETSC_ERR_NOT_CONVERGED, PETSC_ERR_CONV_FAILED, PETSC_ERR_MAT_LU_ZRPVT,
                                     PETSC_ERR_MAT_CH_ZRPVT,  PETSC_ERR_FP,          PETSC_ERR_LIB};
  if (std::ranges::count(numerical, code) == 0 ||
      !all_ranks_arrive(PetscObjectComm(reinterpret_cast<PetscObject>(KSP{handle_})))) {
    check_petsc(code);
  }
  return petsc_message(code);
}

SolveError Ksp::error(const std::string& failure) const {
  return {"the {} solve failed ({}); {}", name_, failure,
          has_petsc_options(name_ + "_") ? "change the -" + name_ + "_ options"
                                         : "lower the contrast of the field"};
}

int Ksp::iterations() const {
  PetscInt count = 0;
  check_petsc(KSPGetIterationNumber(handle_, &count));
  return static_cast<int>(count);
}

bool Ksp::ignored_residual() const {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  check_petsc(KSPGetConvergedReason(handle_, &reason));
  return reason == KSP_CONVERGED_ITS;
}

MatrixFreeKsp::MatrixFreeKsp(const Comm& comm, const std::string& name, const KspDefaults& defaults,
                             Index size, Apply multiply, Apply precondition, const char* preconditioner_name)
    : multiply_(std::move(multiply)),
      precondition_(std::move(precondition)),
      ksp_(comm, name, defaults, create_matrix(comm, size), [&](PC pc) {
        check_petsc(PCSetType(pc, PCSHELL));
        check_petsc(PCShellSetName(pc, preconditioner_name));
        check_petsc(PCShellSetContext(pc, &precondition_));
        check_petsc(PCShellSetApply(pc, apply_shell<PC, PCShellGetContext>));
        check_petsc(PCShellSetApplyTranspose(pc, apply_shell<PC, PCShellGetContext>));
      }) {
  for (VecHandle* vector : {&load_, &x_}) {
    check_petsc(VecCreateMPIWithArray(comm.handle(), 1, static_cast<PetscInt>(size), PETSC_DECIDE, nullptr,
                                      vector->out()));
  }
}

Mat MatrixFreeKsp::create_matrix(const Comm& comm, Index size) {
  const auto rows = static_cast<PetscInt>(size);
  check_petsc(
      MatCreateShell(comm.handle(), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, &multiply_, matrix_.out()));
  for (const MatOperation operation : {MATOP_MULT, MATOP_MULT_TRANSPOSE}) {
    check_petsc(MatShellSetOperation(matrix_, operation,
                                     reinterpret_cast<void (*)()>(apply_shell<Mat, MatShellGetContext>)));
  }
  return matrix_;
}

std::optional<std::string> MatrixFreeKsp::solve(const double* load, double* x, double tolerance) {
  ksp_.set_tolerance(tolerance);
  check_petsc(VecPlaceArray(load_, load));
  check_petsc(VecPlaceArray(x_, x));
  if (auto failure = ksp_.failure_of([&] { return KSPSolve(ksp_, load_, x_); })) return failure;
  check_petsc(VecResetArray(load_));
  check_petsc(VecResetArray(x_));
  if (ksp_.ignored_residual()) return "it stopped with a large residual";
  return std::nullopt;
}

}  // namespace nnlod
