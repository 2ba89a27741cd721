#pragma once

#include <gtest/gtest.h>

#include "solvers/linalg/petsc_session.hpp"

namespace nnlod {

/// Including this header runs the test program's cases between the start and the end of PETSc.
class PetscEnvironment : public testing::Environment {
  void SetUp() override { start_petsc(); }
  void TearDown() override { finish_petsc(); }
};

inline const testing::Environment* const petsc_environment =
    testing::AddGlobalTestEnvironment(new PetscEnvironment);

}  // namespace nnlod
