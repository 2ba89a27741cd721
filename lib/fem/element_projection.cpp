#include "fem/element_projection.hpp"

namespace nnlod {

ElementProjection::ElementProjection(const FineElement& element, Interpolation interpolation)
    : element_(element),
      weighted_(interpolation == Interpolation::weighted),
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

void ElementProjection::set_coefficient(std::span<const double> a) {
  if (!weighted_) return;
  density_.assign(a.begin(), a.end());
  update();
}

void ElementProjection::update() {
  const int corners = element_.corners;
  gram_.reset(corners, corners);
  for (int cell = 0; cell < cell_grams_.columns; ++cell) {
    for (int entry = 0; entry < cell_grams_.rows; ++entry)
      gram_.values[entry] += density_[cell] * cell_grams_(entry, cell);
  }
  dual_.reset(corners, corners);
  for (int k = 0; k < corners; ++k) dual_(k, k) = 1;
  solve_positive_definite(gram_, dual_);
  for (int k = 0; k < corners; ++k) {
    weights_[k] = 1 / dual_(k, k);
    for (int i = 0; i < corners; ++i) dual_(i, k) *= weights_[k];
  }
  functionals_.reset(0, 0);
}

const SmallMatrix& ElementProjection::functionals() {
  if (functionals_.rows > 0) return functionals_;
  const int corners = element_.corners;
  SmallMatrix moments(element_.hats.rows, corners);
  SmallMatrix local;
  for (const FineElement::Cell& cell : element_.cells) {
    element_.times_hats(element_.mass, cell, local);
    for (int k = 0; k < corners; ++k) {
      for (int i = 0; i < corners; ++i) {
        moments(cell.first_node + element_.corner_node[i], k) += density_[cell.coefficient] * local(i, k);
      }
    }
  }
  functionals_.reset(moments.rows, corners);
  add_product(1, moments, dual_, functionals_);
  return functionals_;
}

}  // namespace nnlod
