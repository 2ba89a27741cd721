#pragma once

#include <memory>
#include <optional>
#include <string>

#include "lod/exact_source.hpp"
#include "nn/bf16.hpp"

namespace nnlod {

struct Model;

/// What to do with a patch outside the training range.
enum class OutsideRange { predict, exact };

/// How PG-LOD solves the patches that a site or a narrow element takes from the network: see `QuickPatches`.
enum class SitePatches { exact, quick };

/// The local matrices that a model predicts; `require_fit` must hold. The source counts the patches outside
/// the model's training range in its tallies. Exact PG-LOD, by `path`, takes the patches that hold an
/// inactive, fixed or leaky cell or a narrow element; only such exact patches correct the load.
std::unique_ptr<LocalMatrixSource> make_network_source(std::shared_ptr<const Model> model,
                                                       const Discretization& discretization,
                                                       OutsideRange outside_range = OutsideRange::predict,
                                                       PatchPath path = PatchPath::automatic,
                                                       nn::Precision precision = nn::Precision::single,
                                                       SitePatches site_patches = SitePatches::exact);

/// From the summed tallies of a run: the share of its patches that lay outside the training range.
double share_outside_range(const Tallies& tallies);

/// The share that were computed on the fine mesh for the site; nothing without a site.
std::optional<double> share_on_site(const Tallies& tallies);

/// What to tell the user, if too many lay outside the range.
std::optional<std::string> range_warning(const Tallies& tallies);

}  // namespace nnlod
