#include "lod/block_cache.hpp"

#include "lod/element_widths.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {

Index BlockCache::capacity(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  Coord reach{};
  for (int axis = 0; axis < 3; ++axis) reach[axis] = std::min(discretization.layers, mesh.coarse[axis] - 1);
  return std::min(2 * mesh.elements().index(reach) + lane_kernels<double>().lanes, mesh.elements().count());
}

BlockCache::BlockCache(ElementAssembler& assembler)
    : assembler_(assembler), layout_(assembler.element().fine_cells, Multipliers::with) {}

void BlockCache::start(std::span<const Index> elements_of_pass) {
  std::vector<bool> needed(elements().count());
  for (const Index e : elements_of_pass) {
    const Window members = Patch(assembler_.discretization(), e).elements;
    for (const Coord offset : members.box) needed[elements().index(members.origin + offset)] = true;
  }
  members_.clear();
  for (Index e = 0; e < std::ssize(needed); ++e) {
    if (needed[e]) members_.push_back(e);
  }
  condensed_ = 0;
  drop_blocks_before(elements().count());
}

void BlockCache::advance_to(const Patch& patch) {
  // No later patch reaches further back than this one would if it were padded.
  drop_blocks_before(elements().index(patch.padded_nodes.origin));
  const Index last = elements().index(patch.elements.coord(patch.elements.box.count() - 1));
  while (condensed_ < members_.size() && members_[condensed_] <= last) {
    const std::span<const Index> batch = batch_from(condensed_);
    for (const auto& [cells, alike] : by_size(batch)) condense(alike);
    condensed_ += batch.size();
  }
}

std::span<const Index> BlockCache::batch_from(std::size_t first) const {
  return std::span(members_).subspan(
      first, std::min<std::size_t>(lane_kernels<double>().lanes, members_.size() - first));
}

void BlockCache::drop_blocks_before(Index element) {
  while (!blocks_.empty() && blocks_.begin()->first < element)
    spare_.push_back(blocks_.extract(blocks_.begin()));
}

std::map<Coord, std::vector<Index>> BlockCache::by_size(std::span<const Index> batch) const {
  std::map<Coord, std::vector<Index>> sets;
  for (const Index e : batch)
    sets[assembler_.discretization().mesh.cells_of(elements().coord(e)).extent].push_back(e);
  return sets;
}

BorderedCondenser& BlockCache::bordered(Index example) {
  const Coord element = elements().coord(example);
  return bordered_.try_emplace(assembler_.discretization().mesh.cells_of(element).extent, assembler_, element)
      .first->second;
}

void BlockCache::condense(std::span<const Index> batch) {
  throw_if_stop_overdue();
  std::vector<ElementBlock*> blocks;
  for (const Index e : batch) {
    if (!spare_.empty()) {
      spare_.back().key() = e;
      blocks_.insert(std::move(spare_.back()));
      spare_.pop_back();
    }
    blocks.push_back(&blocks_[e]);
    blocks.back()->values.resize(front_numbers(layout_.block_size() + assembler_.border().extras()));
  }
  const Discretization& discretization = assembler_.discretization();
  if (!discretization.site.is_plain() || assembler_.medium().is_tensor() ||
      assembler_.border().extras() > 0 || is_narrow(discretization.mesh, elements().coord(batch[0]))) {
    bordered(batch[0]).factor(batch);
    bordered(batch[0]).write_blocks(blocks);
    return;
  }
  if (!plain_) plain_ = std::make_unique<ElementCondenser<double>>(discretization);
  plain_->condense(assembler_.medium(), batch);
  std::vector<double*> values;
  for (int lane = 0; lane < std::ssize(blocks); ++lane) {
    values.push_back(blocks[lane]->values.data());
    blocks[lane]->weights = plain_->weights(lane);
    blocks[lane]->hat_loads.reset(0, 0);
  }
  plain_->copy_blocks(values);
}

void BlockCache::extend(const std::map<Index, std::vector<double>>& variables, Slab& fine) {
  for (std::size_t first = 0; first < members_.size(); first += lane_kernels<double>().lanes) {
    throw_if_stop_overdue();
    for (const auto& [cells, batch] : by_size(batch_from(first))) {
      std::vector<const std::vector<double>*> of_batch;
      for (const Index e : batch) of_batch.push_back(&variables.at(e));
      bordered(batch[0]).factor(batch);
      bordered(batch[0]).extend(of_batch, fine);
    }
  }
}

}  // namespace nnlod
