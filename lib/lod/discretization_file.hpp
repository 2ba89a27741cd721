#pragma once

#include "io/hdf5_file.hpp"
#include "lod/discretization.hpp"

namespace nnlod {

/// The group `/discretization`, from which a file can be understood without its deck.
void write_discretization(Hdf5Writer& file, const Discretization& discretization);
Discretization read_discretization(const Hdf5Reader& file);

}  // namespace nnlod
