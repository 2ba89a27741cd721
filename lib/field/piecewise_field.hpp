#pragma once

#include <memory>
#include <optional>

#include "core/random.hpp"
#include "field/field_source.hpp"
#include "field/sobol_points.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Independent values of A, uniform on `range`, on the blocks of a dyadic mesh. With the sample index,
/// its level cycles from 0 (one block) to the first that resolves every cell; one more sample, whose
/// parameter `level` is -1, takes the mean of one such field per level.
/// `driving` has two coordinates, which take the place of the sample's turn and of the value on level 0.
std::unique_ptr<FieldSource> make_piecewise_field(const Box& cells, const std::array<double, 2>& range,
                                                  const Random& random, std::optional<SobolPoints> driving,
                                                  const Comm& team);

}  // namespace nnlod
