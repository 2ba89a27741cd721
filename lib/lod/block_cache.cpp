#include "lod/block_cache.hpp"

namespace nnlod {
namespace {

/// The largest difference of indices between an element and a member of its patch.
Index index_reach(const Discretization& discretization) {
  Coord offset{};
  for (int axis = 0; axis < 3; ++axis)
    offset[axis] = std::min(discretization.layers, discretization.mesh.coarse[axis] - 1);
  return discretization.mesh.elements().index(offset);
}

}  // namespace

Index BlockCache::capacity(const Discretization& discretization) {
  return std::min(2 * index_reach(discretization) + lane_kernels<double>().lanes,
                  discretization.mesh.elements().count());
}

BlockCache::BlockCache(const Discretization& discretization)
    : discretization_(discretization),
      condenser_(discretization),
      capacity_(capacity(discretization)),
      block_entries_(Index{stride()} * block_size()),
      blocks_(capacity_ * block_entries_ + front_padding),
      weights_(capacity_) {}

Range BlockCache::reach_of(Range elements) const {
  const Index reach = index_reach(discretization_);
  const Range slices = element_slices_around(discretization_.mesh, elements, discretization_.layers);
  const Index slice = discretization_.mesh.elements().slice_size();
  return intersect({elements.begin - reach, elements.end + reach},
                   {slices.begin * slice, slices.end * slice});
}

void BlockCache::start(const Medium& medium, Range elements) {
  medium_ = &medium;
  pending_ = reach_of(elements);
}

void BlockCache::advance_to(Index element) {
  while (pending_.begin < reach_of({element, element + 1}).end) {
    const Range batch = intersect({pending_.begin, pending_.begin + condenser_.lanes()}, pending_);
    condenser_.condense(*medium_, batch);
    std::vector<double*> blocks;
    for (int lane = 0; lane < batch.size(); ++lane) {
      const Index slot = (batch.begin + lane) % capacity_;
      blocks.push_back(&blocks_[slot * block_entries_]);
      weights_[slot] = condenser_.weights(lane);
    }
    condenser_.copy_blocks(blocks);
    pending_.begin = batch.end;
  }
}

}  // namespace nnlod
