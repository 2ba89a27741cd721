#include "surrogate/network/head_input.hpp"

#include <cmath>
#include <cstring>

namespace nnlod {
namespace {

/// These bring the inputs to about the size of 1.
constexpr float base_gain = 4;
constexpr float mean_gain = 0.5F;
constexpr Index copied_at_once = 8;

}  // namespace

HeadInput::HeadInput(const NetworkShape& shape, const Discretization& discretization)
    : has_base_(shape.architecture == Architecture::corrected),
      face_columns_(2 * (discretization.layers + 1)),
      feature_offsets_(feature_offsets(shape.features, discretization)),
      zeros_(feature_offsets_.back()),
      masks_(discretization) {
  const Box elements = discretization.patch_elements();
  for (const Symmetry& symmetry : element_symmetries(discretization)) {
    View& view = views_.emplace_back(View{symmetry, {}, symmetry.row_sources(discretization)});
    for (const int source : symmetry.sources(elements)) {
      view.steps.push_back(discretization.patch_origin(elements.coord(source)));
    }
  }
  columns_ = feature_columns() + elements.count() - 1 + 2 * elements.dim * face_columns_ +
             (has_base_ ? discretization.row_length() + 1 : 0);
}

void HeadInput::start(Index patches) {
  matrix_.reshape(patches, columns_);
  base_.reshape(has_base_ ? patches : 0, std::ssize(views_.front().row_sources));
  patches_.clear();
  encoded_rows_.clear();
}

void HeadInput::add(const Piece& piece, Range elements, const EncodedElements& encoded, Index first_encoded) {
  const Index shift = first_encoded - elements_read(*piece.discretization, piece.elements).begin;
  const double factor = length_factor(*piece.discretization);
  for (Index e = elements.begin; e < elements.end; ++e) {
    float* out = matrix_.row(std::ssize(patches_));
    patches_.push_back({nullptr, factor * std::exp(encoded.means[e + shift])});
    out = add_elements(piece, e, encoded, e + shift, out);
    out = add_faces(piece, e, out);
    if (has_base_) add_base(piece, e, out);
  }
}

float* HeadInput::add_elements(const Piece& piece, Index element, const EncodedElements& encoded,
                               Index centre, float* out) {
  const Box domain = piece.discretization->mesh.elements();
  const Coord at = domain.coord(element);
  const std::vector<Coord>& steps = views_[piece.symmetry].steps;
  const bool is_whole = domain.contains(at + steps.front()) && domain.contains(at + steps.back());
  const std::size_t first = encoded_rows_.size();
  encoded_rows_.resize(first + steps.size());
  Index* rows = &encoded_rows_[first];
  for (std::size_t k = 0; k < steps.size(); ++k) {
    rows[k] = is_whole || domain.contains(at + steps[k]) ? centre + domain.index(steps[k]) : -1;
    const float* features = rows[k] < 0 ? zeros_.data() : encoded.features.row(rows[k]);
    // Runs of one fixed size are copied inline. What they carry too much is overwritten later.
    for (Index i = feature_offsets_[k], end = feature_offsets_[k + 1]; i < end; i += copied_at_once) {
      if (i + copied_at_once > feature_columns()) {
        std::copy(features + i, features + end, out + i);
      } else {
        std::memcpy(out + i, features + i, copied_at_once * sizeof(float));
      }
    }
  }
  float* differences = out + feature_columns();
  for (std::size_t k = 0; k < steps.size(); ++k) {
    if (k == steps.size() / 2) continue;
    *differences++ =
        rows[k] < 0 ? 0 : mean_gain * static_cast<float>(encoded.means[rows[k]] - encoded.means[centre]);
  }
  return differences;
}

float* HeadInput::add_faces(const Piece& piece, Index element, float* out) {
  const Discretization& discretization = *piece.discretization;
  const FaceCodes codes = face_codes(discretization, discretization.mesh.elements().coord(element));
  FaceCodes seen = codes;
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face, out += face_columns_) {
    seen[face] = codes[views_[piece.symmetry].symmetry.source_face(face)];
    std::fill_n(out, face_columns_, 0.0F);
    if (seen[face] >= 0) out[seen[face]] = 1;
  }
  patches_.back().mask = &masks_[seen];
  return out;
}

void HeadInput::add_base(const Piece& piece, Index element, float* out) {
  const float* direction = piece.base->direction(element);
  float* turned = base_.row(std::ssize(patches_) - 1);
  for (const int source : views_[piece.symmetry].row_sources) {
    *turned++ = direction[source];
    *out++ = base_gain * direction[source];
  }
  Patch& patch = patches_.back();
  *out = static_cast<float>(std::log(piece.base->norm(element) / patch.scale));
  patch.scale = piece.base->norm(element);
}

void HeadInput::scatter(const nn::Matrix& column_gradient, nn::Matrix& feature_gradient) const {
  auto row = encoded_rows_.begin();
  for (Index p = 0; p < column_gradient.rows(); ++p) {
    for (std::size_t k = 0; k + 1 < feature_offsets_.size(); ++k, ++row) {
      if (*row < 0) continue;
      const float* from = column_gradient.row(p) + feature_offsets_[k];
      float* to = feature_gradient.row(*row) + feature_offsets_[k];
      const Index count = feature_offsets_[k + 1] - feature_offsets_[k];
      for (Index i = 0; i < count; ++i) to[i] += from[i];
    }
  }
}

}  // namespace nnlod
