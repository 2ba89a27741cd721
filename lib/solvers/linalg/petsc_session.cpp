#include "solvers/linalg/petsc_session.hpp"

#include <array>
#include <cerrno>

#include "core/lapack.hpp"
#include "core/timer.hpp"
#include "solvers/linalg/petsc_handle.hpp"
#include "solvers/linalg/threads.hpp"

namespace nnlod {
namespace {

/// `Character` is const in newer versions of PETSc.
template <class Character>
std::string message_of(PetscErrorCode code,
                       PetscErrorCode (*describe)(PetscErrorCode, const char**, Character**)) {
  const char* general = nullptr;
  Character* specific = nullptr;
  static_cast<void>(describe(code, &general, &specific));
  std::string text = specific != nullptr && *specific != 0 ? specific : (general != nullptr ? general : "");
  std::replace(text.begin(), text.end(), '\n', ' ');
  return text;
}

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

/// OpenBLAS maps a buffer at its first call, and tries for ever if there is no room for it.
void reserve_blas_buffer() {
  constexpr std::size_t buffer_bytes = 129 << 20;
  void* volatile room = ::operator new(buffer_bytes);
  ::operator delete(room);
  const int order = 1;
  int info = 0;
  double matrix = 1;
  dpotrf_("L", &order, &matrix, &order, &info, 1);
}

}  // namespace

void check_petsc(PetscErrorCode code) {
  // PETSc 3.18 gives a failed allocation another code.
  if (code == PETSC_ERR_MEM || (code != 0 && errno == ENOMEM)) throw std::bad_alloc();
  if (code != 0) throw Error("PETSc: {}", message_of(code, PetscErrorMessage));
}

std::optional<std::string> solve_failure(KSP ksp, const std::function<PetscErrorCode()>& solve) {
  // All ranks learn a reason, while an error may be raised on one.
  check_petsc(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  errno = 0;
  const PetscErrorCode code = solve();
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  if (code == 0) check_petsc(KSPGetConvergedReason(ksp, &reason));
  // A factorization that lacks memory reports itself as a failed preconditioner.
  if (errno == ENOMEM && (code != 0 || reason == KSP_DIVERGED_PC_FAILED)) throw std::bad_alloc();
  if (code == 0) return reason < 0 ? std::optional<std::string>(KSPConvergedReasons[reason]) : std::nullopt;
  const std::array<int, 6> numerical{PETSC_ERR_NOT_CONVERGED, PETSC_ERR_CONV_FAILED, PETSC_ERR_MAT_LU_ZRPVT,
                                     PETSC_ERR_MAT_CH_ZRPVT,  PETSC_ERR_FP,          PETSC_ERR_LIB};
  if (std::ranges::count(numerical, code) == 0 ||
      !all_ranks_arrive(PetscObjectComm(reinterpret_cast<PetscObject>(ksp)))) {
    check_petsc(code);
  }
  return message_of(code, PetscErrorMessage);
}

void start_petsc(const std::vector<std::string>& options) {
  ThreadCounts::hold_to_one();
  reserve_blas_buffer();

  // PETSc keeps the pointers.
  static std::vector<std::string> words;
  static std::vector<char*> pointers;
  // The program reports unused options itself.
  words = {"nnlod", "-no_signal_handler", "-skip_petscrc", "-options_left", "0"};
  words.insert(words.end(), options.begin(), options.end());
  pointers.clear();
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  check_petsc(PetscInitializeNoPointers(static_cast<int>(words.size()), pointers.data(), nullptr, nullptr));
  // Keeps the first message for check_petsc, and prints nothing.
  check_petsc(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
}

std::vector<std::string> unused_petsc_options() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check_petsc(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::vector<std::string> unused;
  unused.reserve(count);
  for (PetscInt i = 0; i < count; ++i) unused.push_back(std::string("-") + names[i]);
  check_petsc(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return unused;
}

void finish_petsc() { check_petsc(PetscFinalize()); }

bool has_petsc_options(const std::string& prefix) {
  char* all = nullptr;
  check_petsc(PetscOptionsGetAll(nullptr, &all));
  const bool found = (std::string(" ") + all).find(" -" + prefix) != std::string::npos;
  check_petsc(PetscFree(all));
  return found;
}

std::string petsc_version() {
  PetscInt major = 0, minor = 0, subminor = 0;
  check_petsc(PetscGetVersionNumber(&major, &minor, &subminor, nullptr));
  return fmt::format("{}.{}.{}", major, minor, subminor);
}

}  // namespace nnlod
