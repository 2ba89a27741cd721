#pragma once

#include <string>
#include <utility>
#include <vector>

#include "domain/mesh.hpp"

namespace nnlod {

/// A keyword with a finite value for each cell, x fastest.
using GrdeclArray = std::pair<std::string, std::vector<double>>;

/// The mesh's elements as a corner-point grid, and then the arrays. Depth is z, and an axis that the mesh
/// lacks has one cell of length 1. `comment` is one line.
std::string grdecl_text(const Mesh& mesh, const std::vector<GrdeclArray>& arrays, const std::string& comment);

}  // namespace nnlod
