#include "solvers/linalg/petsc_session.hpp"

#include <cerrno>

#include "core/lapack.hpp"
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
  if (code != 0) throw Error("PETSc: {}", petsc_message(code));
}

std::string petsc_message(PetscErrorCode code) { return message_of(code, PetscErrorMessage); }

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
