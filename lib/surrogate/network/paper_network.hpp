#pragma once

#include "surrogate/network/network.hpp"

namespace nnlod {

/// The coefficient cells of a padded patch.
inline Box patch_cells(const Discretization& discretization) {
  return {discretization.mesh.dim,
          discretization.patch_elements().extent * discretization.mesh.cells_per_element};
}

/// The paper's network: dense layers with ReLU, which read Z on the padded patch.
std::unique_ptr<Network> make_paper_network(const NetworkShape& shape, const Discretization& discretization);

}  // namespace nnlod
