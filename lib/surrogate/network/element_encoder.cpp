#include "surrogate/network/element_encoder.hpp"

#include "nn/kernels.hpp"

namespace nnlod {
namespace {

/// Row counts are rounded up to this, since each count needs matmul kernels of its own.
constexpr Index row_granule = 16;

Coord rim_of(int dim) { return {1, dim > 1 ? 1 : 0, dim > 2 ? 1 : 0}; }

/// The cells of the window that share a face, or in 2D a corner, and are not both on the rim.
std::vector<std::array<int, 2>> adjacent_cells(const Box& window) {
  const Coord rim = rim_of(window.dim);
  const Box element = window.grown(-2);
  std::vector<std::array<int, 2>> pairs;
  for (const Coord first : window) {
    for (const Coord place : Box::cube(window.dim, 3)) {
      const Coord step = place - rim;
      const Coord second = first + step;
      if (!window.contains(second) || window.index(step) <= 0) continue;
      if (window.dim == 3 && std::abs(step[0]) + std::abs(step[1]) + std::abs(step[2]) > 1) continue;
      if (!element.contains(first - rim) && !element.contains(second - rim)) continue;
      pairs.push_back({static_cast<int>(window.index(first)), static_cast<int>(window.index(second))});
    }
  }
  return pairs;
}

}  // namespace

std::vector<Index> feature_offsets(Index features, const Discretization& discretization) {
  std::vector<Index> offsets{0};
  for (const Coord place : discretization.patch_elements()) {
    const Coord step = discretization.patch_origin(place);
    const int square = std::min(step[0] * step[0] + step[1] * step[1] + step[2] * step[2], 5);
    offsets.push_back(offsets.back() + std::max<Index>(features >> square, 1));
  }
  return offsets;
}

ElementEncoder::ElementEncoder(nn::Layout& layout, const NetworkShape& shape,
                               const Discretization& discretization)
    : features_(feature_offsets(shape.features, discretization).back()),
      rim_(rim_of(discretization.mesh.dim)),
      window_{discretization.mesh.dim, discretization.mesh.cells_per_element + rim_ + rim_},
      pairs_(adjacent_cells(window_)),
      stack_(layout, "encoder",
             {window_.count() + pairs_.size(), shape.widths[0], shape.blocks[0], features_}),
      unturned_(window_.count()) {
  for (const Symmetry& symmetry : element_symmetries(discretization))
    window_sources_.push_back(symmetry.sources(window_));
}

void ElementEncoder::start_input(Index rows) {
  input_.reshape(round_up(rows, row_granule), window_.count() + pairs_.size());
  std::fill(input_.row(rows), input_.row(input_.rows()), 0.0F);
}

void ElementEncoder::add_inputs(const Piece& piece, Range elements, Index first_row) {
  const Mesh& mesh = piece.discretization->mesh;
  const std::vector<int>& sources = window_sources_[piece.symmetry];
  for (Index e = elements.begin; e < elements.end; ++e) {
    const Coord first_cell = mesh.elements().coord(e) * mesh.cells_per_element;
    const CellSums sums = cell_sums(*piece.log_coefficient, first_cell, mesh.cells_per_element);
    const double mean = sums.values / sums.cells;
    encoded_.means.push_back(mean);
    float* row = input_.row(first_row + e - elements.begin);
    const bool turned = piece.symmetry != 0;
    cut_window(*piece.log_coefficient, first_cell - rim_, window_, mean, turned ? unturned_.data() : row);
    if (turned) std::ranges::transform(sources, row, [&](int source) { return unturned_[source]; });
    pairs_.append(row, window_.count());
    nn::soft_magnitude(pairs_.size(), row + window_.count());
  }
}

const EncodedElements& ElementEncoder::forward(const nn::Weights& weights, std::span<const Piece> pieces) {
  Index rows = 0;
  for (const Piece& piece : pieces) rows += elements_read(*piece.discretization, piece.elements).size();
  start_input(rows);
  encoded_.means.clear();
  for (const Piece& piece : pieces) {
    add_inputs(piece, elements_read(*piece.discretization, piece.elements), std::ssize(encoded_.means));
  }
  encoded_.features.assign(stack_.forward(weights, input_));
  return encoded_;
}

const nn::Matrix& ElementEncoder::centre(const nn::Weights& weights) {
  input_.reshape(1, window_.count() + pairs_.size());
  input_.fill(0);
  return stack_.centre_on(weights, input_);
}

const EncodedElements& ElementEncoder::encode(const nn::Weights& weights, const Piece& piece) {
  const Range elements = elements_read(*piece.discretization, piece.elements);
  encoded_.means.clear();
  encoded_.features.reshape(elements.size(), features_);
  for (Index first = elements.begin; first < elements.end; first += Network::chunk_rows) {
    const Range chunk = intersect(elements, {first, first + Network::chunk_rows});
    start_input(chunk.size());
    add_inputs(piece, chunk, 0);
    std::copy_n(stack_.forward(weights, input_).data(), chunk.size() * features_,
                encoded_.features.row(first - elements.begin));
  }
  return encoded_;
}

}  // namespace nnlod
