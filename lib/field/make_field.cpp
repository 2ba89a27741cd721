#include "field/make_field.hpp"

#include "field/hyperparameters.hpp"
#include "field/lognormal_field.hpp"
#include "field/mixture_field.hpp"
#include "field/piecewise_field.hpp"

namespace nnlod {

std::unique_ptr<FieldSource> make_field(const FieldOptions& options, const Mesh& mesh, FieldStream stream,
                                        const Comm& team) {
  if (options.kind == FieldKind::lognormal) return make_lognormal_field(options, mesh, stream, team);
  if (options.kind == FieldKind::mixture) return make_mixture_field(options, mesh, stream, team);
  const Random random = Random(options.seed).derive(stream.label);
  std::optional<SobolPoints> driving;
  if (stream.sobol_points > 0)
    driving.emplace(random.derive(for_scramblings), stream.sobol_points, Range{0, 2});
  return make_piecewise_field(mesh.cells(), options.range, random.derive(for_blocks), std::move(driving),
                              team);
}

}  // namespace nnlod
