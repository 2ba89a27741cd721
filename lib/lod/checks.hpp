#pragma once

#include <string_view>

#include "lod/coarse_operator.hpp"
#include "lod/coarse_problem.hpp"

namespace nnlod {

/// A way in which a coarse solution can be doubtful.
struct Check {
  std::string_view tally;
  /// What holds of a solution that fails it.
  std::string_view failure;
};

/// The one check that only a history has.
inline constexpr Check unsettled_check{
    "doubt_unsettled",
    "u changes too quickly for the elements to resolve, as it does soon after a change of the data"};

/// The one check that only probes have. What one layer cuts off scales with the peak of u at a well, and
/// spreads over the whole domain. The other checks measure it against that peak.
inline constexpr Check well_check{
    "doubt_near_well",
    "a probe or a small box reads the effect of a well, which in 3D one layer does not resolve"};

/// In the order in which they are tried. docs/checks.md has their reasons and their calibration.
inline constexpr std::array<Check, 11> all_checks{
    {{"doubt_dirichlet", "the coarse mesh does not resolve the Dirichlet values"},
     {"doubt_conductance", "a leakage has so large a conductance that PG-LOD took a smaller one"},
     {"doubt_contrast", "the contrast is above 1e10, at which the local matrices lose their digits"},
     {"doubt_positivity", "the coarse matrix is not positive"},
     {"doubt_permeability", "the effective permeability is outside the bounds that means of A give"},
     {"doubt_localization", "the localization indicator is above 0.1"},
     {"doubt_bounds", "the solution is outside its bounds"},
     {"doubt_estimate", "the error estimate is above 0.04"},
     {"doubt_asymmetry", "the coarse matrix is far from symmetric"},
     unsettled_check,
     well_check}};

/// Whether the problem's probes fail `well_check`, in any medium.
bool has_probe_of_well(const Discretization& discretization, const Problem& problem);

/// Judges the coarse solutions of one problem.
class SolutionChecks {
 public:
  /// Collective. `corrected` tells for each element whether its load gets a source corrector. `plain_load`
  /// is the coarse load, less what point correctors take.
  SolutionChecks(const Discretization& discretization, const Problem& problem, const CoarseProblem& data,
                 std::span<const double> plain_load, const std::vector<bool>& corrected, const Comm& team);
  /// Not collective. For a linear combination of some problems at one moment of a history, where the
  /// maximum principle bounds nothing.
  SolutionChecks(std::span<const SolutionChecks> parts, std::span<const double> coefficients);

  double datum() const { return datum_; }

  /// Collective. Sets the signs and the `doubt` of a solution that `factored` gave. `rows` are the local
  /// matrices of this rank's share of the elements, and the medium holds the cells of those.
  void judge(const Medium& medium, std::span<const double> rows, CoarseOperator& factored,
             Solution& solution) const;

 private:
  bool leaves_bounds(std::span<const double> u) const;
  bool meets_dirichlet_values(std::span<const double> u) const;
  bool keeps_conductances(const Medium& medium) const;
  bool is_possible_permeability(const Medium& medium, double permeability) const;
  std::array<double, 2> bound_ratios(const Medium& medium, double permeability, bool in_runs) const;

  Discretization discretization_;
  Comm team_;
  double datum_;
  std::optional<int> flow_axis_;
  /// By the maximum principle; infinite where the load allows any value.
  double lowest_ = INFINITY, highest_ = -INFINITY;
  double dirichlet_misfit_ = 0;
  /// The part of the load that varies from node to node.
  std::vector<double> rough_load_;
};

}  // namespace nnlod
