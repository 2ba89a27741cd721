#pragma once

#include <memory>

#include "surrogate/network_source.hpp"

namespace nnlod {

/// A model, and how to use it.
struct TrainedNetwork {
  std::shared_ptr<const Model> model;
  /// Per patch.
  Index multiply_adds = 0;
  OutsideRange outside_range = OutsideRange::exact;
  SitePatches site_patches = SitePatches::exact;
  /// Whether nothing else in the run measures or corrects it, so that a confirmed alarm of its audit is
  /// final.
  bool is_unchecked = false;
  /// As asked for, and as this processor allows.
  bool wants_bf16 = false;
  nn::Precision precision = nn::Precision::single;

  /// That of its training data.
  int refine() const;
  /// The bytes that one source needs for this many elements at once.
  double memory(const Discretization& discretization, Index elements) const;
  /// `path` is for the patches that are left to exact PG-LOD. A source is fastest on many slices at once.
  std::unique_ptr<LocalMatrixSource> source(const Discretization& discretization,
                                            PatchPath path = PatchPath::automatic) const;
};

}  // namespace nnlod
