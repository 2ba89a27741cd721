#include "lod/element_projection.hpp"

namespace nnlod {

ElementProjection::ElementProjection(const FineElement& element, Interpolation interpolation, Site site)
    : element_(element),
      weighted_(interpolation == Interpolation::weighted),
      site_(std::move(site)),
      cell_grams_(element.corners * element.corners, static_cast<int>(element.coefficient_cells.count())),
      density_(cell_grams_.columns, 1.0) {
  const int corners = element.corners;
  SmallMatrix moments;
  for (const FineElement::Cell& cell : element.cells) {
    element.times_hats(element.mass, cell, moments);
    for (int entry = 0; entry < corners * corners; ++entry) {
      for (int i = 0; i < corners; ++i) {
        cell_grams_(entry, cell.coefficient) +=
            element.hats(cell.first_node + element.corner_node[i], entry % corners) *
            moments(i, entry / corners);
      }
    }
  }
  update();
}

void ElementProjection::set_element(const Medium& medium, const Coord& element) {
  const bool was_whole = open_.empty();
  open_.clear();
  if (!site_.is_plain()) {
    for (const Coord cell : element_.fine_cells)
      open_.push_back(site_.is_open(element_.mesh.fine_node_at(element) + cell, element_.mesh.refine));
    if (std::find(open_.begin(), open_.end(), false) == open_.end()) open_.clear();
  }
  if (weighted_) element_.read_coefficient(medium, element, density_);
  if (weighted_ || !was_whole || !open_.empty()) update();
}

void ElementProjection::set_coefficient(std::span<const double> a) {
  if (!weighted_) return;
  density_.assign(a.begin(), a.end());
  update();
}

void ElementProjection::update() {
  const int corners = element_.corners;
  gram_.reset(corners, corners);
  dual_.reset(corners, corners);
  functionals_.reset(0, 0);
  weights_ = {};
  if (open_.empty()) {
    for (int cell = 0; cell < cell_grams_.columns; ++cell) {
      for (int entry = 0; entry < cell_grams_.rows; ++entry)
        gram_.values[entry] += density_[cell] * cell_grams_(entry, cell);
    }
  } else {
    if (std::find(open_.begin(), open_.end(), true) == open_.end()) return;
    add_transposed_product(1, element_.hats, moments(), gram_);
  }
  for (int k = 0; k < corners; ++k) dual_(k, k) = 1;
  solve_positive_definite(gram_, dual_);
  for (int k = 0; k < corners; ++k) {
    weights_[k] = 1 / dual_(k, k);
    for (int i = 0; i < corners; ++i) dual_(i, k) *= weights_[k];
  }
}

SmallMatrix ElementProjection::moments() const {
  SmallMatrix moments(element_.hats.rows, element_.corners);
  SmallMatrix local;
  for (std::size_t c = 0; c < element_.cells.size(); ++c) {
    if (!open_.empty() && !open_[c]) continue;
    const FineElement::Cell& cell = element_.cells[c];
    element_.times_hats(element_.mass, cell, local);
    for (int k = 0; k < element_.corners; ++k) {
      for (int i = 0; i < element_.corners; ++i) {
        moments(cell.first_node + element_.corner_node[i], k) += density_[cell.coefficient] * local(i, k);
      }
    }
  }
  return moments;
}

const SmallMatrix& ElementProjection::functionals() {
  if (functionals_.rows > 0) return functionals_;
  functionals_.reset(element_.hats.rows, element_.corners);
  add_product(1, moments(), dual_, functionals_);
  return functionals_;
}

}  // namespace nnlod
