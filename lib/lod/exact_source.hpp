#pragma once

#include <memory>

#include "lod/local_matrix_source.hpp"

namespace nnlod {

/// Which form of a patch problem KSP is given.
enum class PatchPath { automatic, condensed, assembled };

/// The PG-LOD local matrices, from patch problems on the fine mesh.
class ExactSource : public LocalMatrixSource {
 public:
  /// `compute_bordered` for some elements, in increasing order. `rows` begins with that of element `first`.
  virtual void compute_listed(const Medium& medium, std::span<const Index> elements, Index first,
                              std::span<double> rows, std::span<const RelativeProblem> problems,
                              CoarseBorder& border) = 0;
};

/// Throws InputError if an element has one fine cell along an axis: its constraints would be dependent.
void require_patch_resolution(const Mesh& mesh);

/// Throws InputError for such a mesh, or if a `-corrector_` option is wrong.
std::unique_ptr<ExactSource> make_exact_source(const Discretization& discretization,
                                               PatchPath path = PatchPath::automatic);

/// The path that `make_exact_source` takes; never `automatic`.
PatchPath resolve_patch_path(const Discretization& discretization, PatchPath path);

/// Whether the elements of a scalar medium are condensed by the quicker of the two kernels, which knows no
/// site and no load.
inline bool has_tuned_form(const Discretization& discretization, PatchPath path) {
  return discretization.site.is_plain() && !discretization.source_correctors &&
         resolve_patch_path(discretization, path) == PatchPath::condensed;
}

/// An estimate of the memory that one source needs.
double exact_source_bytes(const Discretization& discretization, PatchPath path);

}  // namespace nnlod
