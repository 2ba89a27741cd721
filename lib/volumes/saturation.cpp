#include "volumes/saturation.hpp"

#include "domain/geometry.hpp"
#include "schemes/volume_load.hpp"

namespace nnlod {
namespace {

constexpr double newton_smoothing = 1e-6;

}  // namespace

Saturation::Saturation(const Volumes& volumes, const History* history)
    : volumes_(volumes), table_(volumes.grid.domain().water_table.get()) {
  if (table_ != nullptr && !table_->has_convertible()) table_ = nullptr;
  if (table_ != nullptr) read_table();
  if (history != nullptr) volumes.grid.team().agree([&] { read_storage(*history); });
}

void Saturation::read_table() {
  const VolumeGrid& grid = volumes_.grid;
  const NodeGrid& nodes = grid.node_grid();
  grid.team().agree([&] {
    flags_ = NodeArray<std::uint8_t>(nodes);
    bases_ = heights_ = inverse_heights_ = NodeArray<double>(nodes);
  });
  grid.for_each_fine_cell([&](Index node, const Coord& /*fine*/, const Coord& cell) {
    if (table_->convertible[grid.cells.index(cell)] != 0) flags_[node] |= conducts_by_head;
    if (table_->storage_convertible[grid.cells.index(cell)] != 0) flags_[node] |= stores_by_head;
  });
  const bool is_newton = table_->formulation == WaterTable::Formulation::newton;
  // Upstream of a volume, a face's node stands for it.
  for (int face = 0; face < 2 * std::min(grid.cells.dim, 2) && is_newton; ++face) {
    if (grid.domain().faces[face] != FaceType::dirichlet) continue;
    grid.for_each_on_face(face, [&](const Coord& fine) {
      const Index node = grid.node_beyond(fine, face);
      if (grid.own().contains(node) && table_->convertible[grid.cells.index(grid.cell_of(fine))] != 0)
        flags_[node - grid.own().begin] = conducts_by_head;
    });
  }
  nodes.exchange(flags_.data());
  const double smoothing = is_newton ? newton_smoothing : 0;
  const Index halo = nodes.nodes().slice_size();
  for (Index node = -halo; node < nodes.count() + halo; ++node) {
    const double thickness = volumes_.links.thickness(node);
    bases_[node] = volumes_.links.bottom(node) + 0.5 * smoothing * thickness;
    heights_[node] = (1 - smoothing) * thickness;
    inverse_heights_[node] = thickness > 0 ? 1 / heights_[node] : 0;
  }
}

void Saturation::read_storage(const History& history) {
  const VolumeGrid& grid = volumes_.grid;
  elastic_.resize(grid.own().size());
  if (table_ != nullptr) yields_.resize(elastic_.size());
  const bool yields = table_ != nullptr && !table_->specific_yield.empty();
  const auto parts = static_cast<double>(grid.parts().count());
  grid.for_each_fine_cell([&](Index node, const Coord& fine, const Coord& cell) {
    const Index i = grid.cells.index(cell);
    const double volume = grid.geometry().volume(cell) / parts;
    elastic_[node] +=
        volume * (history.cell_storage ? (*history.cell_storage)[i] : mean_over(grid, fine, history.storage));
    if (yields && table_->storage_convertible[i] != 0) yields_[node] += volume * table_->specific_yield[i];
  });
}

std::vector<double> Saturation::on_nodes(const std::vector<double>& of_cells) const {
  if (of_cells.empty()) return {};
  const VolumeGrid& grid = volumes_.grid;
  std::vector<double> means(grid.own().size());
  grid.for_each_fine_cell([&](Index node, const Coord& /*fine*/, const Coord& cell) {
    means[node] += of_cells[grid.cells.index(cell)] / volumes_.links.fine_count(node);
  });
  return means;
}

}  // namespace nnlod
