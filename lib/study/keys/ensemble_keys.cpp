#include "study/keys/ensemble_keys.hpp"

#include <set>

#include "domain/particles.hpp"
#include "observe/limits.hpp"
#include "observe/output_times.hpp"
#include "schemes/flow_cell.hpp"
#include "study/budget.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/site_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Over a quantity's range, where the program chooses the steps.
constexpr double promised_time_error = 1e-3;

bool has_levels(const Deck& deck) { return deck.has("ensemble.levels"); }

bool has_tolerance(const Deck& deck) {
  return deck.given("ensemble.tolerance") || deck.given("ensemble.absolute_tolerance");
}

bool is_open_ended(const Deck& deck) { return has_tolerance(deck) || deck.given("ensemble.time_budget"); }

bool is_arrival(const std::string& path) { return path.starts_with("arrival/"); }

/// The paths of a layout's quantities, by those paths and by their last parts, in lower case.
class QuantityNames {
 public:
  QuantityNames(const Deck& deck, const EnsembleLayout& layout)
      : deck_(deck), is_history_(!layout.times.empty()) {
    for (const EnsembleCase& one : layout.cases) {
      for (const std::string& path : one.quantities) {
        paths_[to_lower(path)].insert(path);
        if (is_arrival(path)) continue;
        const std::string last = path.substr(path.rfind('/') + 1);
        paths_[to_lower(last)].insert(path);
        known_.insert(last);
      }
    }
  }

  /// In a history, "largest/" or "least/" may lead the name. Throws an error that names `key`.
  std::string path_of(const std::string& key, const std::string& name) const {
    const std::string lower = to_lower(name), base(without_extreme(lower));
    if (base != lower && !is_history_)
      throw deck_.error(key,
                        fmt::format("'{}' is an extreme over time, and the deck has no time.outputs", name));
    const auto found = paths_.find(base);
    if (found == paths_.end()) {
      const std::string flow =
          name == "effective_permeability" ? "; only a flow cell has that one: see ensemble.flow_axes" : "";
      throw deck_.error(
          key, fmt::format("this problem has no quantity '{}'; it has {}{}", name,
                           excerpt(join(std::vector(known_.begin(), known_.end()), ", "), 200), flow));
    }
    if (found->second.size() > 1)
      throw deck_.error(key,
                        fmt::format("several quantities are named '{}'; rename the probe or the box", name));
    return lower.substr(0, lower.size() - base.size()) + *found->second.begin();
  }

 private:
  const Deck& deck_;
  bool is_history_;
  std::map<std::string, std::set<std::string>> paths_;
  std::set<std::string> known_;
};

std::string extreme_beyond(Side side, const std::string& path) {
  return std::string(side == Side::above ? largest_prefix : least_prefix) + path;
}

Target target_named(const Deck& deck, const std::string& text, const EnsembleLayout& layout,
                    const QuantityNames& names) {
  const std::string key = "ensemble.target", name = to_lower(text);
  if (name == "solution") return {};
  if (name == "fine_solution") {
    if (!layout.fine_readout)
      throw deck.error(key, "ensemble.readout = coarse gives no fine_solution; leave that key out");
    return {.is_fine_solution = true};
  }
  const std::string section = name.substr(0, name.find('.'));
  if (section == name || (section != "exceedance" && section != "below")) return {names.path_of(key, text)};
  Target target{names.path_of(key, text.substr(section.size() + 1)),
                section == "below" ? Side::below : Side::above};
  if (!(section == "below" ? layout.lower_thresholds : layout.thresholds).contains(target.quantity))
    throw deck.error(key, fmt::format("the deck has no key {}; give it the thresholds", text));
  return target;
}

std::vector<Target> ensemble_targets(const Deck& deck, const EnsembleLayout& layout) {
  std::vector<Target> targets;
  if (to_lower(deck.text("ensemble.target")) != "auto") {
    const QuantityNames names(deck, layout);
    for (const std::string& name : deck.texts("ensemble.target")) {
      const Target target = targets.emplace_back(target_named(deck, name, layout, names));
      if (target.side && !layout.times.empty())
        targets.push_back({extreme_beyond(*target.side, target.quantity), target.side});
    }
    return targets;
  }
  std::set<std::string> named;
  for (const Output& output : layout.outputs()) {
    if (output.is_quantity() && !output.is_inflow() && !output.is_bound() && !output.is_extreme() &&
        !is_arrival(output.name) && named.insert(output.name).second)
      targets.push_back({output.name});
  }
  return targets.empty() ? std::vector{Target()} : targets;
}

bool is_near(const Mesh& mesh, const Point& first, const Point& second) {
  const Point a = mesh.position_in_elements(first), b = mesh.position_in_elements(second);
  return std::ranges::equal(a, b, [](double x, double y) { return std::abs(x - y) <= 2 + 1e-9; });
}

}  // namespace

void declare_ensemble_keys(KeyTable& keys) {
  keys.integer("ensemble.samples", "",
               "How many samples to solve; with `ensemble.levels`, on each level. "
               "With a tolerance or a time budget it is a cap.")
      .range(1, max_samples)
      .default_from("100; all the fields of `field.file`; or no cap with a tolerance or a time budget",
                    [](const Deck& deck) {
                      return is_open_ended(deck) || deck.text("field.kind") == "file" ? "" : "100";
                    });
  declare_first_sample(keys, "ensemble");
  keys.choice("ensemble.methods", Method{}.name(), method_names(),
              "The methods, which all get the same samples. Unless given, `fv` takes the place of `fem` as "
              "in `solve.methods`.")
      .list()
      .displaces("ensemble.levels")
      .only_with("no `ensemble.levels`, or as `fem` or `fv` alone with `auto`", [](const Deck& deck) {
        if (!has_levels(deck)) return true;
        if (!has_automatic_levels(deck) || !deck.given("ensemble.methods")) return false;
        const std::vector<Method> named = methods_named(deck.texts("ensemble.methods"));
        return named.size() == 1 && named[0].kind->is_exact;
      });
  keys.text("ensemble.levels", "",
            "A multilevel estimate in place of `ensemble.methods`. `auto` picks the cheapest one of `fem`, "
            "or `fv` where that is the default, and the "
            "meshes too unless `mesh.refine` is given. Or list the levels, cheapest first, such as `fem/4 "
            "fem:1 fem` "
            "or `nn fem`: `/4` merges 4 cells per axis at `refine = 1`, and `:1` sets `mesh.refine`. The "
            "expectation is that of the last level.")
      .list(1, 16)
      .default_from("`auto` with a tolerance or a time budget, unless `ensemble.methods` is given",
                    [](const Deck& deck) {
                      return is_open_ended(deck) && !deck.given("ensemble.methods") ? "auto" : "";
                    })
      .canonical([](const std::string& text) {
        return to_lower(text) == "auto" ? "auto" : Method::parse_level(text).name();
      });
  keys.choice("ensemble.sampling", "", {"random", "sobol"},
              "With `sobol`, independent scramblings of Sobol' points drive the field's leading modes.")
      .default_from("`random`, or `sobol` with `ensemble.levels = auto`",
                    [](const Deck& deck) { return has_automatic_levels(deck) ? "sobol" : "random"; });
  keys.text("ensemble.target", "auto",
            "What the tolerances bound: `solution`, on the coarse nodes; `fine_solution`, on those of the "
            "coefficient cells; the mean of a quantity, named as in `exceedance.NAME`; or the "
            "chances that a key `exceedance.NAME` or `below.NAME` asks for, by that key. A history is "
            "bounded at every time; "
            "`largest/NAME` and `least/NAME` are its extremes. `auto` is the probes, the "
            "boxes, the travel times and the effective permeability, or `solution` if there are none.")
      .list(1, 10000);
  keys.number("ensemble.tolerance", "",
              "Sample until the error of each target, relative to its mean, is below this. The error is "
              "sqrt(standard error^2 + bias^2), or the standard error alone if `mesh.refine` is given. A "
              "map's error is measured in L2. For values of u, the range of the mean solution replaces the "
              "mean if it is smaller. A history is measured against its largest mean.")
      .range(1e-12, 1e3);
  keys.number(
          "ensemble.absolute_tolerance", "",
          "The same in the target's units; for a solution, as a root mean square. With both tolerances, the "
          "looser one counts.")
      .above(0);
  keys.boolean("ensemble.bounds", "true",
               "Whether a run by `fem` alone also reports both bounds of an effective permeability. With "
               "`mesh.refine` set the lower one doubles the cost, and levels leave both out.");
  keys.choice("ensemble.readout", "fine", {"coarse", "fine"},
              "Which solution probes and boxes read. `fine` also stores its statistics on the nodes of the "
              "coefficient cells.");
  keys.number("ensemble.time_budget", "",
              "Seconds of sampling, summed over continued runs, after which the ensemble is finished.")
      .above(0)
      .at_most(1e9);
  keys.integer(
          "ensemble.pilot_samples", "",
          "The samples per level, or the batches of a cheap one, from which the first variances are "
          "estimated. `auto` is 32; fewer on a costly level that the program chose, and more between sharply "
          "different facies.")
      .range(2, max_samples)
      .or_words({"auto"})
      .default_from("32, or `auto` with `ensemble.levels = auto` and with facies",
                    [](const Deck& deck) {
                      const std::string kind = deck.text("field.kind");
                      return has_automatic_levels(deck) || kind == "facies" || kind == "mixture" ? "auto"
                                                                                                 : "32";
                    })
      .only_with("`ensemble.levels` or a tolerance",
                 [](const Deck& deck) { return has_levels(deck) || has_tolerance(deck); });
  keys.integer(
          "ensemble.max_failures", "0",
          "How many samples whose solve fails may be set aside, each named in a warning and in the file. "
          "One more ends the run.")
      .range(0, 1e6);
  keys.choice("ensemble.on_doubt", "fem", {"warn", "fem"},
              "For a sample of `lod` or `nn` that fails a check: keep it and name it in a warning, or solve "
              "it by `fem` instead.");
  keys.integer("ensemble.max_rows", "",
               "Store the values of only this many samples, on each level. Means and variances take all "
               "samples, and "
               "quantiles and chances these. It keeps the first rank from holding up thousands of others.")
      .range(2, max_samples);
  keys.integer(
          "ensemble.parts", "",
          "For job arrays: run only the pilot, merge finished parts, and prepare at most this many new parts "
          "for the samples that are still needed. `submit.sh` gives it to the jobs around an array.")
      .range(1, 9999);
  keys.path("ensemble.plan", "",
            "An ensemble, or its folder, whose levels, weights and batches a new one takes, so that the two "
            "merge.");
  keys.choice("ensemble.save", "", {"solutions"}, "`solutions` stores every sample's coarse solution.")
      .list(0);
  declare_flow_axes(keys, "ensemble");
  keys.number("ensemble.quantiles", "0.05 0.5 0.95", "The quantiles that are reported for each quantity.")
      .list(1, 1000)
      .range(0, 1);

  keys.number("probe.NAME", "", "A point at which `solve` and `ensemble` store each sample's solution.")
      .list(1, 3);
  keys.number("box.NAME", "",
              "A box over which they average each sample's solution: its lower corner, and "
              "then its upper one.")
      .list(2, 6);
  keys.number(
          "exceedance.NAME", "",
          "Values for which `ensemble` reports the probability that a quantity is larger. NAME is a probe, a "
          "box, a particle for its travel time, `effective_permeability`, or for its inflow a face such as "
          "`x_min` or a fixed or leaky "
          "boundary. A history gets it at each time, and that of ever being larger.")
      .list(1, 1000);
  keys.number("below.NAME", "", "Likewise, values for the probability that a quantity is smaller.")
      .list(1, 1000);
}

bool has_automatic_levels(const Deck& deck) { return deck.contains("ensemble.levels", "auto"); }

std::vector<Method> ensemble_methods(const Deck& deck, const Method& reference) {
  if (!has_levels(deck))
    return deck.given("ensemble.methods") ? methods_named(deck.texts("ensemble.methods"))
                                          : std::vector{reference};
  if (has_automatic_levels(deck)) {
    if (deck.texts("ensemble.levels").size() > 1)
      throw deck.error("ensemble.levels", "give `auto` alone, or list all the levels");
    std::vector<Method> offered;
    for (const MethodKind* kind : method_kinds) {
      if (kind->needs_model && deck.given("network.model") && deck.text("field.kind") != "file" &&
          !reference.kind->has_cells)
        offered.push_back({kind});
    }
    offered.push_back(reference);
    return offered;
  }
  std::vector<Method> levels;
  std::set<std::tuple<const MethodKind*, Index, int>> seen;
  for (const std::string& text : deck.texts("ensemble.levels")) {
    const Method& level = levels.emplace_back(Method::parse_level(text));
    if (!seen.emplace(level.kind, level.refine.value_or(deck.integer("mesh.refine")), level.merge.value_or(0))
             .second) {
      throw deck.error("ensemble.levels", fmt::format("'{}' repeats an earlier level; leave it out", text));
    }
  }
  return levels;
}

EnsembleGoal ensemble_goal(const Deck& deck, const EnsembleLayout& layout) {
  const Index first = deck.integer("ensemble.first_sample");
  EnsembleGoal goal{deck.has("ensemble.samples") ? sample_range(deck, "ensemble")
                                                 : Range{first, first + static_cast<Index>(max_samples)}};
  goal.is_capped = deck.has("ensemble.samples");
  if (deck.given("ensemble.tolerance")) goal.tolerance = deck.number("ensemble.tolerance");
  if (deck.given("ensemble.absolute_tolerance"))
    goal.absolute_tolerance = deck.number("ensemble.absolute_tolerance");
  if (!layout.times.empty() && !deck.has("time.steps")) goal.time_error = promised_time_error;
  if (!goal.absolute_tolerance && goal.tolerance.value_or(1) < goal.time_error) {
    throw deck.error(
        "ensemble.tolerance",
        "the error in time may be 0.001 of a quantity's range; give at least that, or give time.steps "
        "to ask for the answer on those steps");
  }
  if (deck.given("ensemble.time_budget")) goal.time_budget = deck.number("ensemble.time_budget");
  if (deck.has("ensemble.pilot_samples") && deck.text("ensemble.pilot_samples") != "auto")
    goal.pilot_samples = deck.integer("ensemble.pilot_samples");
  goal.max_failures = deck.integer("ensemble.max_failures");
  goal.targets = ensemble_targets(deck, layout);
  if (deck.given("ensemble.max_rows")) goal.max_rows = deck.integer("ensemble.max_rows");
  if (goal.max_rows &&
      std::ranges::any_of(goal.targets, [](const Target& one) { return one.side.has_value(); }))
    throw deck.error("ensemble.max_rows",
                     "a chance as ensemble.target needs every row; leave one of them out");
  if (deck.given("ensemble.parts")) goal.parts = deck.integer("ensemble.parts");
  if (goal.parts > 0 && goal.time_budget)
    throw deck.error("ensemble.parts", "ensemble.time_budget is the time of one job; leave one of them out");
  return goal;
}

std::vector<Quantity> probes_and_boxes(const Deck& deck, const Discretization& discretization,
                                       const Problem& problem) {
  std::vector<Quantity> quantities;
  Problem ever;
  ever.wells = wells_ever(problem);
  for (const auto& [section, group, count] :
       {std::tuple("probe", "probes/", 1), std::tuple("box", "boxes/", 2)}) {
    for (const std::string& name : deck.names(section)) {
      const std::vector<Point> corners =
          deck_points(deck, fmt::format("{}.{}", section, name), discretization, count);
      quantities.push_back({group + name, {}, corners.front(), corners.back()});
      quantities.back().has_limit = !is_unbounded(discretization, ever, {corners.front(), corners.back()});
    }
  }
  return quantities;
}

ObservedCase case_with_quantities(const Deck& deck, const Discretization& discretization,
                                  const Problem& problem, bool on_cells) {
  std::vector<Quantity> quantities;
  if (flow_axis(discretization, problem)) {
    quantities.push_back({"effective_permeability",
                          [](const Solution& solution) { return solution.effective_permeability.value(); }});
  }
  const int faces = 2 * discretization.mesh.dim;
  const std::vector<bool> unbounded = unbounded_inflows(discretization, problem);
  int way = 0;
  for (const std::string& name : inflow_names(discretization)) {
    quantities.push_back({"inflow/" + name, [faces, way = way++](const Solution& solution) {
                            return way < faces ? solution.inflow[way] : solution.boundary_inflow[way - faces];
                          }});
    quantities.back().has_limit = !unbounded[way - 1];
  }
  for (const Supply& supply : varying_supplies(problem, on_cells))
    quantities.push_back({std::string("inflow/") + supply.name, supply.value});
  std::ranges::move(probes_and_boxes(deck, discretization, problem), std::back_inserter(quantities));
  for (const std::string& name : particle_quantities(discretization)) {
    quantities.push_back({name, [name](const Solution& solution) { return solution.quantities.at(name); }});
    quantities.back().is_linear = false;
  }
  ObservedCase observed{discretization, problem, quantities,
                        deck.text("ensemble.readout") == "fine" ? Detail::fine : Detail::coarse};
  observed.on_cells = on_cells;
  observed.maps = particle_maps(discretization);
  if (observed.readout == Detail::coarse && !observed.maps.empty())
    throw deck.error("ensemble.readout", "this stores no map of a capture; leave the key out");
  return observed;
}

std::vector<std::string> readout_warnings(const std::vector<ObservedCase>& cases) {
  if (cases[0].readout == Detail::fine || cases[0].on_cells) return {};
  std::set<std::string> near;
  for (const ObservedCase& observed : cases) {
    const std::vector<Well> wells = wells_ever(observed.problem);
    for (const Quantity& quantity : observed.quantities) {
      const auto reaches = [&](const Well& well) {
        const Mesh& mesh = observed.domain.mesh;
        return well.rate != 0 && is_near(mesh, well.position, quantity.low) &&
               is_near(mesh, well.position, quantity.high);
      };
      if (!quantity.value && std::ranges::any_of(wells, reaches))
        near.insert((quantity.name.starts_with("probes/") ? "probe." : "box.") +
                    quantity.name.substr(quantity.name.find('/') + 1));
    }
  }
  if (near.empty()) return {};
  return {fmt::format(
      "{}: within two elements of a well the coarse solution, which is read there, depends on mesh.coarse "
      "by more than its interval shows; set ensemble.readout = fine",
      excerpt(join(std::vector(near.begin(), near.end()), ", "), 200))};
}

Thresholds ensemble_thresholds(const Deck& deck, const std::string& section, const EnsembleLayout& layout) {
  const QuantityNames names(deck, layout);
  Thresholds thresholds;
  for (const std::string& name : deck.names(section)) {
    const std::string key = fmt::format("{}.{}", section, name), path = names.path_of(key, name);
    thresholds[path] = deck.numbers(key);
    if (!layout.times.empty())
      thresholds[extreme_beyond(section == "below" ? Side::below : Side::above, path)] = deck.numbers(key);
  }
  return thresholds;
}

}  // namespace nnlod
