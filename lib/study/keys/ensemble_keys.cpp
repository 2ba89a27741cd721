#include "study/keys/ensemble_keys.hpp"

#include <set>

#include "fem/coarse_functionals.hpp"
#include "fem/coarse_problem.hpp"
#include "study/keys/all_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

bool has_levels(const Deck& deck) { return deck.given("ensemble.levels"); }

/// The points whose coordinates a key lists one after another.
std::vector<Point> points_of(const Deck& deck, const std::string& key, const Mesh& mesh, int count) {
  const std::vector<double> numbers = deck.numbers(key);
  if (std::ssize(numbers) != count * mesh.dim) {
    throw deck.error(key, fmt::format("the mesh has {} axes; give {} numbers", mesh.dim, count * mesh.dim));
  }
  std::vector<Point> points(count);
  for (int i = 0; i < count * mesh.dim; ++i) {
    const int axis = i % mesh.dim;
    if (numbers[i] < 0 || numbers[i] > mesh.size[axis]) {
      throw deck.error(key, fmt::format("it is outside the domain; keep {} between 0 and {}", "xyz"[axis],
                                        mesh.size[axis]));
    }
    if (numbers[i] < points[0][axis]) {
      throw deck.error(
          key, fmt::format("{} falls from the first corner to the second; give all coordinates of the "
                           "lower corner, and then those of the upper one",
                           "xyz"[axis]));
    }
    points[i / mesh.dim][axis] = numbers[i];
  }
  return points;
}

Quantity mean_between(const Mesh& mesh, const std::vector<Point>& corners) {
  return box_average({mesh}, corners.front(), corners.back());
}

std::string last_part(const std::string& path) { return path.substr(path.rfind('/') + 1); }

}  // namespace

void declare_ensemble_keys(KeyTable& keys) {
  keys.integer("ensemble.samples", "",
               "How many samples to solve; with `ensemble.levels`, on each level. "
               "With a tolerance or a time budget it is a cap.")
      .range(1, max_samples)
      .default_from("100, or no cap with a tolerance or a time budget", [](const Deck& deck) {
        return deck.given("ensemble.tolerance") || deck.given("ensemble.time_budget") ? "" : "100";
      });
  declare_first_sample(keys, "ensemble");
  keys.choice("ensemble.methods", "lod", {"fem", "lod", "nn"}, "The methods, which all get the same samples.")
      .list()
      .displaces("ensemble.levels")
      .only_with("no `ensemble.levels`", [](const Deck& deck) { return !has_levels(deck); });
  keys.text("ensemble.levels", "",
            "A multilevel estimate in place of `ensemble.methods`, cheapest level first: `nn fem`, or "
            "`fem:1 fem`, where `:1` sets `mesh.refine`. Its expectation is that of the last level.")
      .list(1, 16)
      .canonical([](const std::string& text) { return Method::parse(text).name(); });
  keys.number("ensemble.tolerance", "",
              "Sample until the standard error of the mean, relative and in L2, is below this.")
      .range(1e-12, 1e3)
      .only_with("`ensemble.levels`", has_levels);
  keys.number("ensemble.time_budget", "",
              "Seconds of sampling, summed over continued runs, after which the ensemble is finished.")
      .above(0)
      .at_most(1e9);
  keys.integer("ensemble.pilot_samples", "32",
               "The samples per level from which the first variances are estimated.")
      .range(2, max_samples)
      .only_with("`ensemble.levels`", has_levels);
  keys.integer(
          "ensemble.max_failures", "0",
          "How many samples whose solve fails may be set aside, each named in a warning and in the file. "
          "One more ends the run.")
      .range(0, 1e6);
  keys.choice("ensemble.save", "", {"solutions"}, "`solutions` stores every sample's coarse solution.")
      .list(0);
  declare_flow_axes(keys, "ensemble");
  keys.number("ensemble.quantiles", "0.05 0.5 0.95", "The quantiles that are reported for each quantity.")
      .list(1, 1000)
      .range(0, 1);

  keys.number("probe.NAME", "", "A point at which `ensemble` stores each sample's coarse solution.")
      .list(1, 3);
  keys.number("box.NAME", "",
              "A box over which `ensemble` averages each sample's coarse solution: its lower corner, and "
              "then its upper one.")
      .list(2, 6);
  keys.number(
          "exceedance.NAME", "",
          "Values for which `ensemble` reports the probability that a quantity is larger. NAME is a probe, a "
          "box, a face such as `x_min` for its inflow, or `effective_permeability`.")
      .list(1, 1000);
}

std::vector<Method> ensemble_methods(const Deck& deck) {
  if (!has_levels(deck)) return listed_methods(deck, "ensemble.methods");
  std::vector<Method> levels;
  std::set<std::pair<Method::Kind, Index>> seen;
  for (const std::string& text : deck.texts("ensemble.levels")) {
    const Method& level = levels.emplace_back(Method::parse(text));
    if (!seen.emplace(level.kind, level.refine.value_or(deck.integer("mesh.refine"))).second) {
      throw deck.error("ensemble.levels", fmt::format("'{}' repeats an earlier level; leave it out", text));
    }
  }
  return levels;
}

EnsembleGoal ensemble_goal(const Deck& deck) {
  const Index first = deck.integer("ensemble.first_sample");
  EnsembleGoal goal{deck.has("ensemble.samples") ? sample_range(deck, "ensemble")
                                                 : Range{first, first + static_cast<Index>(max_samples)}};
  if (deck.given("ensemble.tolerance")) goal.tolerance = deck.number("ensemble.tolerance");
  if (deck.given("ensemble.time_budget")) goal.time_budget = deck.number("ensemble.time_budget");
  if (has_levels(deck)) goal.pilot_samples = deck.integer("ensemble.pilot_samples");
  goal.max_failures = deck.integer("ensemble.max_failures");
  return goal;
}

std::vector<NamedQuantity> ensemble_quantities(const Deck& deck, const Mesh& mesh, const Case& problem) {
  std::vector<NamedQuantity> quantities;
  if (flow_axis({.mesh = mesh, .faces = problem.faces}, problem.problem)) {
    quantities.push_back({"effective_permeability",
                          [](const Solution& solution) { return solution.effective_permeability.value(); }});
  }
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    quantities.push_back({std::string("inflow/") + face_names[face],
                          [face](const Solution& solution) { return solution.inflow[face]; }});
  }
  for (const std::string& name : deck.names("probe")) {
    quantities.push_back({"probes/" + name, mean_between(mesh, points_of(deck, "probe." + name, mesh, 1))});
  }
  for (const std::string& name : deck.names("box")) {
    quantities.push_back({"boxes/" + name, mean_between(mesh, points_of(deck, "box." + name, mesh, 2))});
  }
  return quantities;
}

std::map<std::string, std::vector<double>> ensemble_thresholds(const Deck& deck,
                                                               const std::vector<EnsembleCase>& cases) {
  std::map<std::string, std::set<std::string>> paths;
  for (const EnsembleCase& one : cases) {
    for (const std::string& path : one.quantities) paths[last_part(path)].insert(path);
  }
  std::map<std::string, std::vector<double>> thresholds;
  for (const std::string& name : deck.names("exceedance")) {
    const std::string key = "exceedance." + name;
    if (!paths.contains(name)) {
      std::vector<std::string> known;
      known.reserve(paths.size());
      for (const auto& [other, unused] : paths) known.push_back(other);
      throw deck.error(key, "this problem has no such quantity; it has " + excerpt(join(known, ", "), 200));
    }
    if (paths[name].size() > 1)
      throw deck.error(key, "several quantities have that name; rename the probe or the box");
    thresholds[*paths[name].begin()] = deck.numbers(key);
  }
  return thresholds;
}

}  // namespace nnlod
