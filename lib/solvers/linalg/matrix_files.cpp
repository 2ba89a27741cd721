#include "solvers/linalg/matrix_files.hpp"

#include <fmt/os.h>

#include "solvers/linalg/petsc_handle.hpp"

namespace nnlod {

void write_matrix_market(const std::filesystem::path& path, const CsrMatrix& matrix) {
  auto file = fmt::output_file(path.string());
  file.print("%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n", matrix.order,
             matrix.data.size());
  for (Index row = 0; row < matrix.order; ++row) {
    for (int k = matrix.indptr[row]; k < matrix.indptr[row + 1]; ++k) {
      file.print("{} {} {}\n", row + 1, matrix.indices[k] + 1, matrix.data[k]);
    }
  }
  file.close();
}

void write_petsc_binary(const std::filesystem::path& path, const CsrMatrix& matrix) {
  const auto order = static_cast<int>(matrix.order);
  std::vector<PetscInt> indptr = petsc_indices(matrix.indptr), indices = petsc_indices(matrix.indices);
  std::vector<double> data = matrix.data;
  MatHandle petsc_matrix;
  check_petsc(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, order, order, indptr.data(), indices.data(),
                                        data.data(), petsc_matrix.out()));
  PetscHandle<PetscViewer, PetscViewerDestroy> viewer;
  check_petsc(PetscViewerCreate(PETSC_COMM_SELF, viewer.out()));
  check_petsc(PetscViewerSetType(viewer, PETSCVIEWERBINARY));
  check_petsc(PetscViewerBinarySkipInfo(viewer));
  check_petsc(PetscViewerFileSetMode(viewer, FILE_MODE_WRITE));
  check_petsc(PetscViewerFileSetName(viewer, path.c_str()));
  check_petsc(MatView(petsc_matrix, viewer));
}

}  // namespace nnlod
