#include "study/warnings.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "lod/checks.hpp"
#include "methods/method.hpp"
#include "surrogate/audit.hpp"
#include "surrogate/network_source.hpp"

namespace nnlod {
namespace {

double failures(const Tallies& tallies, const Check& check) {
  const auto found = tallies.find(std::string(check.tally));
  return found == tallies.end() ? 0 : found->second;
}

/// The commonest reason, if the tallies know one, and the remedies.
std::string doubt_advice(const MethodKind& kind, const Tallies& tallies) {
  const Check commonest =
      std::ranges::max(all_checks, {}, [&](const Check& one) { return failures(tallies, one); });
  return fmt::format(
      "{}; solve them by fem, or {}",
      failures(tallies, commonest) > 0 ? fmt::format("; most often {}", commonest.failure) : "", kind.remedy);
}

std::string audit_text(const AuditFindings& found) {
  return fmt::format(
      "on {} audited patch{} the loss is {:.1e}, against the model's own {:.1e}, and the bias is {:+.1f}%",
      found.patches, found.patches == 1 ? "" : "es", found.loss, found.model_loss, 100 * found.bias);
}

}  // namespace

std::string SampleMarks::text() const {
  return fmt::format("{} of {} samples{}: {}", index_count(doubtful), samples, place, indices_text(doubtful));
}

std::optional<std::string> report_audit(const Tallies& tallies, const Results& results) {
  const std::optional<AuditFindings> found = AuditFindings::of(tallies);
  if (!found) return std::nullopt;
  results["patches"] = found->patches;
  results["loss"] = found->loss;
  results["model_loss"] = found->model_loss;
  results["bias"] = found->bias;
  results["bias_standard_error"] = found->bias_standard_error;
  return "nn: " + audit_text(*found);
}

std::vector<std::string> method_warnings(const std::string& method, const Tallies& tallies,
                                         const std::vector<SampleMarks>& marks) {
  std::vector<std::string> warnings;
  const std::string advice = doubt_advice(*Method::parse_level(method).kind, tallies);
  double failed = 0;
  for (const Check& check : all_checks) failed += failures(tallies, check);
  if (marks.empty() && failed > 0)
    warnings.push_back(
        fmt::format("{} is doubtful, and may be far off, in {} of its solutions{}", method, failed, advice));
  for (const SampleMarks& some : marks) {
    if (!some.doubtful.empty() && !some.replaced)
      warnings.push_back(
          fmt::format("{} is doubtful, and may be far off, in {}{}", method, some.text(), advice));
    if (some.unchecked == 0) continue;
    warnings.push_back(
        fmt::format("{} of the {} samples of {}{} are unchecked, since an earlier release stored them; "
                    "compute them again "
                    "to check them",
                    some.unchecked, some.samples, method, some.place));
  }
  if (const auto found = AuditFindings::of(tallies); found && found->is_alarming()) {
    warnings.push_back(fmt::format(
        "the network fits these fields badly: {}; use lod or fem, train on such fields, or make nn a level "
        "below fem",
        audit_text(*found)));
  }
  if (const auto warning = range_warning(tallies)) warnings.push_back(*warning);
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
  return fmt::format("the bounds of the effective permeability are over 10% apart{}: {:.4g} and {:.4g}; {}",
                     which, lower[worst], upper[worst], wide_bounds_remedy);
}

std::string site_share_note(const std::string& method, double share) {
  return fmt::format(
      "{}: {:.1f}% of the patches needed exact PG-LOD on the fine mesh, for an inactive, fixed or leaky cell",
      method, 100 * share);
}

}  // namespace nnlod
