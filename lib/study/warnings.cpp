#include "study/warnings.hpp"

#include <fmt/core.h>

#include "lod/localization.hpp"
#include "surrogate/network_source.hpp"

namespace nnlod {

std::vector<std::string> method_warnings(const std::string& method, const Tallies& tallies,
                                         const Discretization& discretization) {
  std::vector<std::string> warnings;
  if (const auto warning = localization_warning(tallies, discretization)) {
    warnings.push_back(*warning);
    if (method.starts_with("nn"))
      warnings.back() += "; with nn, a network that fits badly raises the indicator too";
  }
  if (const auto warning = range_warning(tallies)) warnings.push_back(*warning);
  if (method.starts_with("nn") && discretization.source_correctors &&
      discretization.site.boundaries().empty()) {
    warnings.emplace_back(
        "lod.source_correctors: nn corrects the load only on the patches that it computes exactly; use lod "
        "to correct all of it");
  }
  return warnings;
}

std::string site_share_note(const std::string& method, double share) {
  return fmt::format(
      "{}: {:.1f}% of the patches hold an inactive, fixed or leaky cell, and were computed by exact PG-LOD",
      method, 100 * share);
}

}  // namespace nnlod
