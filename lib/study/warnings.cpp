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

std::optional<std::string> bounds_warning(const std::vector<double>& upper,
                                          const std::vector<double>& lower) {
  std::size_t count = 0, worst = 0;
  for (std::size_t i = 0; i < upper.size(); ++i) {
    if (are_far_apart(upper[i], lower[i])) ++count;
    if (upper[i] * lower[worst] > upper[worst] * lower[i]) worst = i;
  }
  if (count == 0) return std::nullopt;
  const std::string which =
      upper.size() == 1 ? "" : fmt::format(" in {} of {} samples, at worst", count, upper.size());
  return fmt::format(
      "the effective permeability is an upper bound, and over 10% above the lower bound{}: {:.4g} against "
      "{:.4g}; {}",
      which, upper[worst], lower[worst], wide_bounds_remedy);
}

std::string site_share_note(const std::string& method, double share) {
  return fmt::format(
      "{}: {:.1f}% of the patches hold an inactive, fixed or leaky cell, and were computed by exact PG-LOD",
      method, 100 * share);
}

}  // namespace nnlod
