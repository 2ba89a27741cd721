#include "solvers/linalg/sparse_solver.hpp"

#include <cmath>

#include "solvers/linalg/ksp.hpp"
#include "solvers/linalg/petsc_session.hpp"

namespace nnlod {
namespace {

void choose_default(PC pc, SparseMethod method, [[maybe_unused]] int ranks) {
  if (method == SparseMethod::multigrid) {
    check_petsc(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  } else if (method == SparseMethod::cholesky) {
    check_petsc(PCSetType(pc, PCCHOLESKY));
    if (PetscDefined(HAVE_SUITESPARSE)) check_petsc(PCFactorSetMatSolverType(pc, MATSOLVERCHOLMOD));
  } else if (PetscDefined(HAVE_MUMPS)) {
    check_petsc(PCSetType(pc, PCLU));
    check_petsc(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  } else {
    check_petsc(PCSetType(pc, ranks == 1 ? PCLU : PCREDUNDANT));
  }
}

/// The power of two that brings the diagonal near 1. PETSc's pivot tests are absolute, and would take
/// permeabilities in square metres for zero.
double normalizing_scale(const CsrMatrix& matrix, const Comm& comm) {
  Index exponents = 0;
  for (Index row = 0; row < matrix.rows.size(); ++row) {
    const auto first = matrix.indices.begin();
    const auto diagonal =
        std::lower_bound(first + matrix.indptr[row], first + matrix.indptr[row + 1], matrix.rows.begin + row);
    int exponent = 0;
    std::frexp(matrix.data[diagonal - first], &exponent);
    exponents += exponent;
  }
  return std::ldexp(1.0, static_cast<int>(-comm.sum(exponents) / matrix.order));
}

}  // namespace

struct SparseSolver::State {
  Comm comm;
  std::string name;
  SparseMethod method;
  bool customized = has_petsc_options(name + "_");
  double scale = 1;
  CsrMatrix pattern{};
  MatHandle matrix{};
  VecHandle right_side{};
  VecHandle solution{};
  std::unique_ptr<Ksp> ksp{};

  void create_ksp() {
    // Options may replace the factorization by something inexact, which then needs an iteration.
    const bool iterate = customized || method == SparseMethod::multigrid;
    const KspDefaults defaults{!iterate ? KSPPREONLY : (method == SparseMethod::lu ? KSPGMRES : KSPCG)};
    ksp = std::make_unique<Ksp>(comm, name, defaults, nullptr,
                                [&](PC pc) { choose_default(pc, method, comm.size()); });
  }

  void create_matrix(const CsrMatrix& csr) {
    pattern = {csr.order, csr.rows, csr.indptr, csr.indices, {}};
    const auto rows = static_cast<int>(csr.rows.size());
    check_petsc(MatCreate(comm.handle(), matrix.out()));
    check_petsc(MatSetSizes(matrix, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
    check_petsc(MatSetType(matrix, MATAIJ));
    for (const auto preallocate : {MatSeqAIJSetPreallocationCSR, MatMPIAIJSetPreallocationCSR})
      check_petsc(
          preallocate(matrix, petsc_indices(csr.indptr).data(), petsc_indices(csr.indices).data(), nullptr));
    if (method != SparseMethod::lu) {
      check_petsc(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
      check_petsc(MatSetOption(matrix, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
    }
    check_petsc(MatCreateVecs(matrix, solution.out(), right_side.out()));
    create_ksp();
  }

  void fill_matrix(const CsrMatrix& csr) {
    if (comm.size() == 1) {
      double* values = nullptr;
      check_petsc(MatSeqAIJGetArrayWrite(matrix, &values));
      std::copy(csr.data.begin(), csr.data.end(), values);
      check_petsc(MatSeqAIJRestoreArrayWrite(matrix, &values));
    } else {
      const std::vector<PetscInt> columns = petsc_indices(csr.indices);
      for (int i = 0; i < csr.rows.size(); ++i) {
        const auto row = static_cast<PetscInt>(csr.rows.begin + i);
        const int first = csr.indptr[i];
        check_petsc(MatSetValues(matrix, 1, &row, csr.indptr[i + 1] - first, &columns[first],
                                 &csr.data[first], INSERT_VALUES));
      }
      check_petsc(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
      check_petsc(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    }
    check_petsc(MatScale(matrix, scale));
  }

  [[noreturn]] void fail(const std::string& reason) {
    // A failed preconditioner would fail the next system too.
    pattern = {};
    throw ksp->error(reason);
  }

  void run(const std::function<PetscErrorCode()>& solve) {
    if (const auto failure = ksp->failure_of(solve)) fail(*failure);
  }

  /// For a method that reports success without having looked at the residual.
  void check_residual(bool transposed) {
    VecHandle residual;
    check_petsc(VecDuplicate(right_side, residual.out()));
    check_petsc((transposed ? MatMultTranspose : MatMult)(matrix, solution, residual));
    check_petsc(VecAXPY(residual, -1, right_side));
    double missed = 0, matrix_norm = 0, solution_norm = 0;
    check_petsc(VecNorm(residual, NORM_INFINITY, &missed));
    check_petsc(MatNorm(matrix, NORM_INFINITY, &matrix_norm));
    check_petsc(VecNorm(solution, NORM_INFINITY, &solution_norm));
    if (!(missed <= 1e-10 * matrix_norm * solution_norm)) fail("it stopped with a large residual");
  }

  void solve_column(const double* in, double* out, bool transposed) {
    check_petsc(VecPlaceArray(right_side, in));
    check_petsc(VecPlaceArray(solution, out));
    run([&] { return (transposed ? KSPSolveTranspose : KSPSolve)(*ksp, right_side, solution); });
    if (customized && ksp->ignored_residual()) check_residual(transposed);
    check_petsc(VecResetArray(right_side));
    check_petsc(VecResetArray(solution));
  }

  void solve_together(const double* in, double* out, int columns) {
    const auto rows = static_cast<int>(pattern.order);
    MatHandle right_sides, solutions;
    check_petsc(
        MatCreateSeqDense(PETSC_COMM_SELF, rows, columns, const_cast<double*>(in), right_sides.out()));
    check_petsc(MatCreateSeqDense(PETSC_COMM_SELF, rows, columns, out, solutions.out()));
    run([&] { return KSPMatSolve(*ksp, right_sides, solutions); });
  }
};

SparseSolver::SparseSolver(const Comm& comm, const std::string& name, SparseMethod method)
    : state_(new State{comm, name, method}) {
  state_->create_ksp();
}

SparseSolver::~SparseSolver() = default;

void SparseSolver::set_matrix(const CsrMatrix& matrix) {
  State& state = *state_;
  if (matrix.order == 0) {
    state.pattern = {};
    return;
  }
  if (state.comm.any(matrix.order != state.pattern.order || matrix.indptr != state.pattern.indptr ||
                     matrix.indices != state.pattern.indices)) {
    state.create_matrix(matrix);
  }
  state.scale = normalizing_scale(matrix, state.comm);
  state.fill_matrix(matrix);
  check_petsc(KSPSetOperators(*state.ksp, state.matrix, state.matrix));
}

void SparseSolver::solve(std::span<const double> right_sides, std::span<double> solutions, int columns,
                         Transposed transposed) {
  State& state = *state_;
  if (state.pattern.order == 0) return;
  // KSPMatSolve reports only on its last column when it iterates.
  if (state.method == SparseMethod::cholesky && !state.customized) {
    state.solve_together(right_sides.data(), solutions.data(), columns);
  } else {
    const Index rows = state.pattern.rows.size();
    for (int c = 0; c < columns; ++c)
      state.solve_column(right_sides.data() + c * rows, solutions.data() + c * rows,
                         transposed == Transposed::yes);
  }
  bool finite = true;
  for (double& value : solutions) {
    value *= state.scale;
    finite = finite && std::isfinite(value);
  }
  if (state.comm.any(!finite)) state.fail("its result is not finite");
}

}  // namespace nnlod
