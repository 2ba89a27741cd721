#include "lod/discretization_file.hpp"

#include <gtest/gtest.h>

#include "io/durable_file.hpp"
#include "support/scratch_folder.hpp"

namespace nnlod {

TEST(DiscretizationFile, KeepsEveryOption) {
  const ScratchFolder folder;
  if (!Comm::world().is_root()) return;
  Discretization written{{{2, {3, 5, 1}, {2, 4, 1}, 3, {0.5, 7, 1}}}, 1, Interpolation::weighted};
  written.faces[3] = FaceType::neumann;
  write_atomically(folder / "d.h5", [&](Hdf5Writer& file) { write_discretization(file, written); });
  EXPECT_EQ(read_discretization(Hdf5Reader(folder / "d.h5")), written);
}

}  // namespace nnlod
