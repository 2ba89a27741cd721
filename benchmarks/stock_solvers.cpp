#include "stock_solvers.hpp"

#include <HYPRE_struct_ls.h>

#include <map>
#include <numeric>

#include "processor_time.hpp"
#include "solvers/linalg/petsc_handle.hpp"

namespace nnlod {
namespace {

constexpr double tolerance = 1e-8;
constexpr int iteration_limit = 20000;

/// BoomerAMG's options are those that hypre's manual advises in 3D, and were the fastest of those tried.
const std::map<std::string, std::string> petsc_options{
    {"icc", "-pc_type icc"},
    {"boomeramg",
     "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i "
     "-pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_strong_threshold 0.5 -pc_hypre_boomeramg_agg_nl 1 "
     "-pc_hypre_boomeramg_no_CF -pc_hypre_boomeramg_relax_type_down l1-Gauss-Seidel "
     "-pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel"}};

Timing time_petsc(const std::string& options, StockSystem system, int repeats) {
  CsrMatrix& csr = system.matrix;
  const auto order = static_cast<int>(csr.order);
  MatHandle matrix;
  VecHandle load, solution;
  check_petsc(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, order, order, csr.indptr.data(), csr.indices.data(),
                                        csr.data.data(), matrix.out()));
  check_petsc(MatSetOption(matrix, MAT_SPD, PETSC_TRUE));
  check_petsc(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, order, system.load.data(), load.out()));
  check_petsc(VecDuplicate(load, solution.out()));
  check_petsc(PetscOptionsInsertString(nullptr, options.c_str()));
  Timing timing;
  const auto solve = [&] {
    KspHandle ksp;
    check_petsc(KSPCreate(PETSC_COMM_SELF, ksp.out()));
    check_petsc(KSPSetType(ksp, KSPCG));
    check_petsc(KSPSetTolerances(ksp, tolerance, 1e-300, 1e300, iteration_limit));
    check_petsc(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    check_petsc(KSPSetOperators(ksp, matrix, matrix));
    check_petsc(KSPSetFromOptions(ksp));
    check_petsc(KSPSolve(ksp, load, solution));
    check_petsc(KSPGetIterationNumber(ksp, &timing.iterations));
  };
  timing.seconds = median_seconds(solve, repeats);
  return timing;
}

/// The system in hypre's structured form, with symmetric storage.
class StructuredSystem {
 public:
  explicit StructuredSystem(const StockSystem& system) {
    const Box& nodes = system.nodes;
    const Box around = Box::cube(nodes.dim, 3);
    const Coord centre = corner_offset((1 << nodes.dim) - 1);
    const int entries = static_cast<int>(around.index(centre)) + 1;
    Coord first{}, last = nodes.extent - Coord{1, 1, 1};
    HYPRE_StructGridCreate(MPI_COMM_SELF, nodes.dim, &grid_);
    HYPRE_StructGridSetExtents(grid_, first.data(), last.data());
    HYPRE_StructGridAssemble(grid_);
    HYPRE_StructStencilCreate(nodes.dim, entries, &stencil_);
    for (int entry = 0; entry < entries; ++entry)
      HYPRE_StructStencilSetElement(stencil_, entry, (around.coord(entry) - centre).data());

    const CsrMatrix& csr = system.matrix;
    std::vector<double> values(csr.order * entries);
    for (Index row = 0; row < csr.order; ++row) {
      for (int k = csr.indptr[row]; k < csr.indptr[row + 1] && csr.indices[k] <= row; ++k)
        values[row * entries + around.index(nodes.coord(csr.indices[k]) - nodes.coord(row) + centre)] =
            csr.data[k];
    }
    std::vector<int> numbers(entries);
    std::iota(numbers.begin(), numbers.end(), 0);
    HYPRE_StructMatrixCreate(MPI_COMM_SELF, grid_, stencil_, &matrix_);
    HYPRE_StructMatrixSetSymmetric(matrix_, 1);
    HYPRE_StructMatrixInitialize(matrix_);
    HYPRE_StructMatrixSetBoxValues(matrix_, first.data(), last.data(), entries, numbers.data(),
                                   values.data());
    HYPRE_StructMatrixAssemble(matrix_);
    values = system.load;
    for (HYPRE_StructVector* vector : {&load_, &solution_}) {
      HYPRE_StructVectorCreate(MPI_COMM_SELF, grid_, vector);
      HYPRE_StructVectorInitialize(*vector);
      HYPRE_StructVectorSetBoxValues(*vector, first.data(), last.data(), values.data());
      HYPRE_StructVectorAssemble(*vector);
    }
  }
  StructuredSystem(const StructuredSystem&) = delete;
  StructuredSystem& operator=(const StructuredSystem&) = delete;
  ~StructuredSystem() {
    HYPRE_StructVectorDestroy(solution_);
    HYPRE_StructVectorDestroy(load_);
    HYPRE_StructMatrixDestroy(matrix_);
    HYPRE_StructStencilDestroy(stencil_);
    HYPRE_StructGridDestroy(grid_);
  }

  /// With one V(1, 1) cycle of weighted Jacobi that skips the levels where isotropy allows it.
  /// Returns the iterations.
  int solve_by_pfmg() {
    HYPRE_StructSolver cg = nullptr, pfmg = nullptr;
    HYPRE_StructPFMGCreate(MPI_COMM_SELF, &pfmg);
    HYPRE_StructPFMGSetMaxIter(pfmg, 1);
    HYPRE_StructPFMGSetTol(pfmg, 0);
    HYPRE_StructPFMGSetZeroGuess(pfmg);
    HYPRE_StructPFMGSetSkipRelax(pfmg, 1);
    HYPRE_StructPCGCreate(MPI_COMM_SELF, &cg);
    HYPRE_StructPCGSetTol(cg, tolerance);
    HYPRE_StructPCGSetMaxIter(cg, iteration_limit);
    HYPRE_StructPCGSetPrecond(cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, pfmg);
    HYPRE_StructVectorSetConstantValues(solution_, 0);
    HYPRE_StructPCGSetup(cg, matrix_, load_, solution_);
    HYPRE_StructPCGSolve(cg, matrix_, load_, solution_);
    int iterations = 0;
    HYPRE_StructPCGGetNumIterations(cg, &iterations);
    HYPRE_StructPCGDestroy(cg);
    HYPRE_StructPFMGDestroy(pfmg);
    if (iterations >= iteration_limit) throw Error("CG with PFMG did not converge");
    return iterations;
  }

 private:
  HYPRE_StructGrid grid_ = nullptr;
  HYPRE_StructStencil stencil_ = nullptr;
  HYPRE_StructMatrix matrix_ = nullptr;
  HYPRE_StructVector load_ = nullptr, solution_ = nullptr;
};

}  // namespace

Timing time_stock_solver(const std::string& name, const StockSystem& system, int repeats) {
  if (petsc_options.contains(name)) return time_petsc(petsc_options.at(name), system, repeats);
  if (name != "pfmg") throw Error("'{}' is no solver; use fem, pfmg, icc or boomeramg", name);
  HYPRE_Init();
  StructuredSystem structured(system);
  Timing timing;
  timing.seconds = median_seconds([&] { timing.iterations = structured.solve_by_pfmg(); }, repeats);
  return timing;
}

}  // namespace nnlod
