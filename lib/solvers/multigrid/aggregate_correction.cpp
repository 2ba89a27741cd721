#include "solvers/multigrid/aggregate_correction.hpp"

#include "solvers/linalg/petsc_handle.hpp"

namespace nnlod {
namespace {

/// A step function has more energy than the smooth one that it stands for, so its correction falls short.
constexpr double overshoot = 1.2;

constexpr const char* cycle_options =
    "-pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4 "
    "-pc_hypre_boomeramg_strong_threshold 0.25 -pc_hypre_boomeramg_no_CF "
    "-pc_hypre_boomeramg_relax_type_down l1-Gauss-Seidel -pc_hypre_boomeramg_relax_type_up "
    "backward-l1-Gauss-Seidel";

}  // namespace

struct AggregateCorrection::State {
  /// Apart from the user's.
  PetscHandle<PetscOptions, PetscOptionsDestroy> options;
  MatHandle matrix;
  PetscHandle<PC, PCDestroy> cycle;
  std::vector<double> load, x;
  VecHandle load_vector, x_vector;
};

AggregateCorrection::AggregateCorrection(const StencilSystem& system, const Coord& block)
    : aggregates_(system, block), state_(std::make_unique<State>()) {
  State& state = *state_;
  const Comm& team = system.grid().team();
  const auto rows = static_cast<int>(aggregates_.own().size());
  CsrMatrix csr;
  team.agree([&] {
    csr = aggregates_.matrix(system);
    state.load.resize(rows);
    state.x.resize(rows);
  });
  if (csr.order == 0) return;
  check_petsc(MatCreate(team.handle(), state.matrix.out()));
  check_petsc(MatSetSizes(state.matrix, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  check_petsc(MatSetType(state.matrix, MATAIJ));
  for (const auto preallocate : {MatSeqAIJSetPreallocationCSR, MatMPIAIJSetPreallocationCSR}) {
    check_petsc(preallocate(state.matrix, petsc_indices(csr.indptr).data(), petsc_indices(csr.indices).data(),
                            csr.data.data()));
  }
  csr = {};
  check_petsc(MatCreateVecs(state.matrix, state.x_vector.out(), state.load_vector.out()));
  check_petsc(VecPlaceArray(state.load_vector, state.load.data()));
  check_petsc(VecPlaceArray(state.x_vector, state.x.data()));

  check_petsc(PetscOptionsCreate(state.options.out()));
  check_petsc(PetscOptionsInsertString(state.options, cycle_options));
  check_petsc(PCCreate(team.handle(), state.cycle.out()));
  check_petsc(
      PetscObjectSetOptions(reinterpret_cast<PetscObject>(static_cast<PC>(state.cycle)), state.options));
  check_petsc(PCSetType(state.cycle, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  check_petsc(PCSetOperators(state.cycle, state.matrix, state.matrix));
  check_petsc(PCSetFromOptions(state.cycle));
  check_petsc(PCSetUp(state.cycle));
}

AggregateCorrection::~AggregateCorrection() = default;

void AggregateCorrection::subtract(const float* defect, float* x) {
  State& state = *state_;
  if (state.cycle == nullptr) return;
  std::ranges::fill(state.load, 0.0);
  aggregates_.for_each_node([&](Index node, Index group) { state.load[group] += defect[node]; });
  check_petsc(PCApply(state.cycle, state.load_vector, state.x_vector));
  aggregates_.for_each_node(
      [&](Index node, Index group) { x[node] -= static_cast<float>(overshoot * state.x[group]); });
}

}  // namespace nnlod
