#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/tallies.hpp"
#include "estimate/index_set.hpp"
#include "lod/discretization.hpp"
#include "study/results.hpp"

namespace nnlod {

/// What the checks made of some stored samples of `lod` or `nn`.
struct SampleMarks {
  Index samples = 0;
  IndexSet doubtful;
  /// How many were stored by a release that had no checks.
  Index unchecked = 0;
  /// Whether `fem` solved the doubtful ones instead.
  bool replaced = false;
  /// Such as " of level 1".
  std::string place;

  /// Such as "2 of 800 samples: 196, 701".
  std::string text() const;
};

/// What a method's tallies, summed over ranks and samples, say against its results. Without `marks` the
/// doubtful solutions are counted, but not named.
std::vector<std::string> method_warnings(const std::string& method, const Tallies& tallies,
                                         const std::vector<SampleMarks>& marks = {});

/// Enters what the audit of `nn` found, and returns it as a line; nothing if no patch was audited.
std::optional<std::string> report_audit(const Tallies& tallies, const Results& results);

/// What to say of the `share_on_site` of a method.
std::string site_share_note(const std::string& method, double share);

/// Whether the two bounds of an effective permeability are over 10% apart.
inline bool are_far_apart(double upper, double lower) { return upper > 1.1 * lower; }
inline constexpr const char* wide_bounds_remedy =
    "the exact value lies between the two, and a larger mesh.refine narrows them, though slowly where "
    "permeable cells meet at corners";
/// For the two bounds of one flow cell in each sample.
std::optional<std::string> bounds_warning(const std::vector<double>& upper, const std::vector<double>& lower);

}  // namespace nnlod
