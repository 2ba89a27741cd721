#include "solvers/linalg/dense_solver.hpp"

#include <map>
#include <optional>

#include "solvers/linalg/ksp.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "solvers/linalg/sparse_solver.hpp"

namespace nnlod {
namespace {

CsrMatrix to_sparse(const SmallMatrix& lower) {
  CsrMatrix csr;
  csr.order = lower.rows;
  csr.rows = {0, lower.rows};
  for (int i = 0; i < lower.rows; ++i) {
    for (int j = 0; j < lower.rows; ++j) csr.append(j, lower(std::max(i, j), std::min(i, j)));
    csr.end_row();
  }
  return csr;
}

/// Lends the values of a matrix to a PETSc matrix of the same shape.
class Lent {
 public:
  Lent(Mat borrower, const SmallMatrix& values) : borrower_(borrower) {
    check_petsc(MatDensePlaceArray(borrower, values.values.data()));
  }
  Lent(const Lent&) = delete;
  Lent& operator=(const Lent&) = delete;
  ~Lent() { static_cast<void>(MatDenseResetArray(borrower_)); }

 private:
  Mat borrower_;
};

/// The PETSc objects for one shape of system.
struct Cholesky {
  MatHandle matrix, right_sides, solutions;
  std::unique_ptr<Ksp> ksp;

  Cholesky(const std::string& name, int order, int columns) {
    check_petsc(MatCreateSeqDense(PETSC_COMM_SELF, order, order, nullptr, matrix.out()));
    check_petsc(MatCreateSeqDense(PETSC_COMM_SELF, order, columns, nullptr, right_sides.out()));
    check_petsc(MatCreateSeqDense(PETSC_COMM_SELF, order, columns, nullptr, solutions.out()));
    check_petsc(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
    ksp = std::make_unique<Ksp>(Comm::self(), name, KspDefaults{}, matrix,
                                [](PC pc) { check_petsc(PCSetType(pc, PCCHOLESKY)); });
    // Unless the factor is marked too, PETSc uses the slower routine for indefinite matrices. Reading the
    // options makes the factor anew, so this comes last.
    PC pc = nullptr;
    Mat factor = nullptr;
    check_petsc(KSPGetPC(*ksp, &pc));
    check_petsc(PCFactorSetUpMatSolverType(pc));
    check_petsc(PCFactorGetMatrix(pc, &factor));
    check_petsc(MatSetOption(factor, MAT_SPD, PETSC_TRUE));
  }

  bool solve(const SmallMatrix& a, const SmallMatrix& b, SmallMatrix& x) {
    const Lent lent_a(matrix, a), lent_b(right_sides, b), lent_x(solutions, x);
    check_petsc(KSPSetOperators(*ksp, matrix, matrix));
    return !ksp->failure_of([&] { return KSPMatSolve(*ksp, right_sides, solutions); });
  }
};

}  // namespace

struct DenseSolver::State {
  std::string name;
  std::optional<SparseSolver> customized;
  std::map<std::pair<int, int>, Cholesky> by_shape;
};

DenseSolver::DenseSolver(const std::string& name) : state_(std::make_unique<State>()) {
  state_->name = name;
  if (has_petsc_options(name + "_")) state_->customized.emplace(Comm::self(), name, SparseMethod::cholesky);
}

DenseSolver::~DenseSolver() = default;

void DenseSolver::solve(const SmallMatrix& matrix, const SmallMatrix& right_sides, SmallMatrix& solutions) {
  solutions.reset(right_sides.rows, right_sides.columns);
  if (solutions.values.empty()) return;
  if (state_->customized) {
    state_->customized->set_matrix(to_sparse(matrix));
    state_->customized->solve(right_sides.values, solutions.values, solutions.columns);
    return;
  }
  const std::pair shape(solutions.rows, solutions.columns);
  Cholesky& cholesky =
      state_->by_shape.try_emplace(shape, state_->name, shape.first, shape.second).first->second;
  if (!cholesky.solve(matrix, right_sides, solutions)) {
    state_->by_shape.erase(shape);
    throw SolveError("the {} solve failed (singular in double precision); lower the contrast of the field",
                     state_->name);
  }
}

}  // namespace nnlod
