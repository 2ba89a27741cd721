#pragma once

#include <string>
#include <vector>

namespace nnlod {

/// Collective, after MPI_Init. Starts PETSc with command-line options such as {"-fine_ksp_type", "cg"},
/// and limits BLAS and OpenMP to one thread, since the ranks already fill the cores.
void start_petsc(const std::vector<std::string>& options = {});

/// The options, with their dash, that no solver on this rank has read.
std::vector<std::string> unused_petsc_options();

/// Collective. Not to be called while an error unwinds: a rank that comes here alone deadlocks.
void finish_petsc();

/// Whether any option starts with this prefix, such as "coarse_".
bool has_petsc_options(const std::string& prefix);

std::string petsc_version();

}  // namespace nnlod
