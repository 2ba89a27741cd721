#include "study/warnings.hpp"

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
  return warnings;
}

}  // namespace nnlod
