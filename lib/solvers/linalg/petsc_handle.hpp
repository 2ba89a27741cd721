#pragma once

#include <petscksp.h>

#include <span>
#include <vector>

#include <algorithm>
#include <exception>

#include "core/error.hpp"

namespace nnlod {

/// PETSc's indices have 32 or 64 bits, by its build.
inline std::vector<PetscInt> petsc_indices(std::span<const int> indices) {
  return {indices.begin(), indices.end()};
}

/// Throws Error with PETSc's message, or std::bad_alloc, unless `code` is 0.
void check_petsc(PetscErrorCode code);

/// PETSc's text for the error that has just been raised, on one line.
std::string petsc_message(PetscErrorCode code);

/// Owns a PETSc object.
template <class Object, PetscErrorCode (*Destroy)(Object*)>
class PetscHandle {
 public:
  PetscHandle() = default;
  PetscHandle(const PetscHandle&) = delete;
  PetscHandle& operator=(const PetscHandle&) = delete;
  ~PetscHandle() {
    // Destruction can be collective, and a rank that is unwinding may be alone.
    if (std::uncaught_exceptions() == 0 && PetscFinalizeCalled == PETSC_FALSE) reset();
  }

  operator Object() const { return object_; }
  /// The address for a call that creates the object; any earlier one is destroyed.
  Object* out() {
    reset();
    return &object_;
  }
  void reset() { static_cast<void>(Destroy(&object_)); }

 private:
  Object object_ = nullptr;
};

using MatHandle = PetscHandle<Mat, MatDestroy>;
using VecHandle = PetscHandle<Vec, VecDestroy>;
using KspHandle = PetscHandle<KSP, KSPDestroy>;

}  // namespace nnlod
