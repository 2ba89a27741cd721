#include "estimate/layout.hpp"

#include <set>
#include <utility>

#include "core/error.hpp"
#include "estimate/upgrade.hpp"
#include "lod/discretization_file.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

const std::string layout_group = "/layout";
const std::string thresholds_prefix = layout_group + "/thresholds/";
const std::string lower_thresholds_prefix = layout_group + "/lower_thresholds/";

std::string case_entry(Index problem, const char* name) {
  return fmt::format("{}/cases/{}/{}", layout_group, problem, name);
}

void write_plan(Hdf5Writer& file, const SamplingPlan& plan) {
  file.set_integer_attribute("multilevel", plan.is_multilevel() ? 1 : 0, layout_group);
  file.set_real_attribute("field_cost", plan.field_cost, layout_group);
  file.write_text(layout_group + "/methods", join(plan.method_names(), "\n"));
  for (const auto& [name, values] : plan.arrays()) {
    const std::string path = fmt::format("{}/{}", layout_group, name);
    if (name.ends_with("costs") || name == "weights" || name == "contrast") {
      file.write(path, values);
    } else {
      file.write(path, std::vector<Index>(values.begin(), values.end()));
    }
  }
}

SamplingPlan read_plan(const EnsembleReader& stored) {
  PlanArrays arrays = SamplingPlan::telescoping({{}}).arrays();
  for (auto& [name, values] : arrays) values = stored.numbers(fmt::format("{}/{}", layout_group, name));
  SamplingPlan plan = SamplingPlan::from_arrays(stored.lines(layout_group + "/methods"),
                                                stored.count("multilevel", layout_group) != 0, arrays);
  plan.field_cost = stored.file.real_attribute("field_cost", layout_group);
  return plan;
}

bool is_whole(const EnsembleLayout& layout) {
  const std::size_t weights =
      !layout.plan.methods.empty() && layout.plan.is_weighted() ? layout.output_count() : 0;
  return !layout.plan.methods.empty() && !layout.cases.empty() && layout.plan.mesh_count >= 0 &&
         layout.plan.mesh_count != 1 && layout.plan.mesh_count <= layout.level_count() &&
         std::ranges::all_of(layout.plan.methods,
                             [&](const PlannedMethod& method) { return method.weights.size() == weights; }) &&
         std::ranges::all_of(layout.plan.levels, [](const PlannedLevel& level) {
           return level.batch_size > 0 && level.batch_worth > 0;
         });
}

}  // namespace

std::string_view without_extreme(std::string_view quantity) {
  for (const std::string_view prefix : {largest_prefix, least_prefix}) {
    if (quantity.starts_with(prefix)) return quantity.substr(prefix.size());
  }
  return quantity;
}

std::vector<Output> EnsembleLayout::outputs() const {
  using enum Output::Kind;
  const Box cells = discretization.mesh.cells();
  std::vector<Output> result;
  result.reserve(output_count());
  Range with_maps, without_maps;
  for (Index problem = 0; problem < case_count(); ++problem) {
    const EnsembleCase& own = cases[problem];
    const std::set<std::string_view> unbounded(own.unbounded.begin(), own.unbounded.end());
    const auto add = [&](Output::Kind kind, const std::string& name, const Shape& shape) {
      Output& output = result.emplace_back(Output{kind, problem, name, shape, std::ssize(result), {}, {}});
      const Index size = value_count(shape);
      output.entries_with_maps = with_maps = {with_maps.end, with_maps.end + size};
      output.entries_without_maps =
          without_maps = {without_maps.end, without_maps.end + (output.is_fine_map() ? 0 : size)};
      output.has_limit = !unbounded.contains(without_extreme(name));
      output.on_cells = on_cells && output.is_fine_map();
    };
    const Index first = std::ssize(result);
    for (Index time = 0; time < time_count(); ++time) {
      const Index begin = std::ssize(result);
      add(solution, "", discretization.mesh.coarse_nodes().shape());
      if (fine_readout) add(fine_solution, "", (on_cells ? cells : cells.nodes()).shape());
      for (const std::string& name : own.maps) add(map, name, cells.shape());
      for (const std::string& name : own.quantities) add(quantity, name, {});
      for (Index k = begin; k < std::ssize(result) && !times.empty(); ++k) {
        result[k].time = time;
        result[k].series = first + k - begin;
      }
    }
    if (times.empty()) continue;
    for (const std::string_view prefix : {largest_prefix, least_prefix}) {
      for (const std::string& name : own.quantities) add(quantity, std::string(prefix) + name, {});
    }
  }
  return result;
}

std::vector<Series> EnsembleLayout::series() const {
  std::vector<Series> by_first(output_count());
  for (Output& output : outputs()) by_first[output.series].push_back(std::move(output));
  std::erase_if(by_first, [](const Series& one) { return one.empty(); });
  return by_first;
}

/// Over all cases and times, with the extremes.
Index EnsembleLayout::quantity_count() const {
  Index count = 0;
  for (const EnsembleCase& one : cases) count += std::ssize(one.quantities);
  return count * (times.empty() ? 1 : time_count() + 2);
}

Index EnsembleLayout::output_count() const {
  Index maps = 0;
  for (const EnsembleCase& one : cases) maps += (fine_readout ? 2 : 1) + std::ssize(one.maps);
  return maps * time_count() + quantity_count();
}

Index EnsembleLayout::vector_size(bool has_fine_map) const {
  const Box cells = discretization.mesh.cells();
  Index values = case_count() * discretization.mesh.coarse_nodes().count();
  for (const EnsembleCase& one : cases) {
    if (fine_readout && has_fine_map)
      values += (on_cells ? cells : cells.nodes()).count() * (1 + std::ssize(one.maps));
  }
  return values * time_count() + quantity_count();
}

Mesh EnsembleLayout::mesh_of(const Output& output) const {
  Mesh mesh = discretization.mesh;
  if (!output.is_fine_map()) return mesh;
  mesh.coarse = mesh.cells().extent;
  mesh.cells_per_element = {1, 1, 1};
  mesh.shortfall = {};
  return mesh;
}

std::vector<Variate> EnsembleLayout::variates(Index level) const {
  const Range methods = plan.levels[level].methods;
  std::vector<Variate> result;
  for (Index method = methods.begin; method < methods.end; ++method)
    result.push_back({method, false, plan.methods[method].has_fine_map});
  for (Index method = methods.begin + 1; method < methods.end; ++method)
    result.push_back({method, true, plan.methods[method].has_fine_map && result[0].has_fine_map});
  return result;
}

Index EnsembleLayout::variate_values(Index level) const {
  Index sum = 0;
  for (const Variate& variate : variates(level)) sum += vector_size(variate.has_fine_map);
  return sum;
}

std::vector<Series> EnsembleLayout::stored_series() const {
  std::vector<Series> result = series();
  std::erase_if(result, [&](const Series& one) {
    return !one[0].is_quantity() && (one[0].kind != Output::Kind::solution || !keeps_solutions);
  });
  return result;
}

std::string EnsembleLayout::column_name(Index level, Index method, const Output& output) const {
  return group(level, method, output.problem) + "/" + (output.is_quantity() ? output.name : "u");
}

std::string EnsembleLayout::case_group(Index problem) const {
  return cases[problem].name.empty() ? "" : "/cases/" + cases[problem].name;
}

std::string EnsembleLayout::group(Index level, Index method, Index problem) const {
  return plan.levels[level].group + "/" + plan.methods[method].name + case_group(problem);
}

std::vector<SampleArray> EnsembleLayout::columns(Index level) const {
  const PlannedLevel& planned = plan.levels[level];
  std::vector<SampleArray> result{{planned.group + "/sample_index"}, {planned.group + "/contrast"}};
  for (const std::string& name : parameters)
    result.push_back({fmt::format("{}/parameters/{}", planned.group, name)});
  const std::vector<Series> stored = stored_series();
  for (Index method = planned.methods.begin; method < planned.methods.end; ++method) {
    for (const Series& one : stored) result.push_back({column_name(level, method, one[0]), shape_of(one)});
  }
  return result;
}

Index EnsembleLayout::row_size(Index level) const {
  return 2 + std::ssize(parameters) +
         plan.levels[level].methods.size() * (keeps_solutions ? vector_size(false) : quantity_count());
}

void write_layout(Hdf5Writer& file, const EnsembleLayout& layout) {
  write_discretization(file, layout.discretization);
  write_plan(file, layout.plan);
  file.set_integer_attribute("keeps_solutions", layout.keeps_solutions ? 1 : 0, layout_group);
  file.set_integer_attribute("replaces_doubtful", layout.replaces_doubtful ? 1 : 0, layout_group);
  file.set_integer_attribute("fine_readout", layout.fine_readout ? 1 : 0, layout_group);
  file.set_integer_attribute("cases", layout.case_count(), layout_group);
  file.write_text(layout_group + "/parameters", join(layout.parameters, "\n"));
  file.write(layout_group + "/quantile_levels", layout.quantile_levels);
  if (!layout.times.empty()) file.write("/times", layout.times);
  if (layout.on_cells) file.set_integer_attribute("on_cells", 1, layout_group);
  for (Index problem = 0; problem < layout.case_count(); ++problem) {
    if (!layout.cases[problem].maps.empty())
      file.write_text(case_entry(problem, "maps"), join(layout.cases[problem].maps, "\n"));
    file.write_text(case_entry(problem, "name"), layout.cases[problem].name);
    file.write_text(case_entry(problem, "quantities"), join(layout.cases[problem].quantities, "\n"));
    file.write_text(case_entry(problem, "unbounded"), join(layout.cases[problem].unbounded, "\n"));
    file.write(case_entry(problem, "supplies"), layout.cases[problem].supplies);
  }
  for (const auto& [quantity, values] : layout.thresholds) file.write(thresholds_prefix + quantity, values);
  for (const auto& [quantity, values] : layout.lower_thresholds)
    file.write(lower_thresholds_prefix + quantity, values);
}

EnsembleLayout read_layout(const EnsembleReader& stored) {
  const Hdf5Reader& file = stored.file;
  EnsembleLayout layout;
  layout.plan = read_plan(stored);
  layout.discretization = read_discretization(file);
  layout.keeps_solutions = stored.count("keeps_solutions", layout_group) != 0;
  layout.replaces_doubtful = stored.count("replaces_doubtful", layout_group) != 0;
  layout.fine_readout = stored.count("fine_readout", layout_group) != 0;
  layout.parameters = stored.lines(layout_group + "/parameters");
  layout.quantile_levels = stored.numbers(layout_group + "/quantile_levels");
  for (Index problem = 0; problem < stored.count("cases", layout_group); ++problem) {
    layout.cases.push_back(
        {file.read_text(case_entry(problem, "name")), stored.lines(case_entry(problem, "quantities")),
         stored.numbers(case_entry(problem, "supplies")), stored.lines(case_entry(problem, "unbounded"))});
    if (file.has(case_entry(problem, "maps")))
      layout.cases.back().maps = stored.lines(case_entry(problem, "maps"));
  }
  if (file.has("/times")) layout.times = stored.numbers("/times");
  layout.on_cells = file.has_attribute("on_cells", layout_group);
  for (const std::string& name : file.arrays(layout_group)) {
    if (name.starts_with(thresholds_prefix)) {
      layout.thresholds[name.substr(thresholds_prefix.size())] = file.read<double>(name);
    } else if (name.starts_with(lower_thresholds_prefix)) {
      layout.lower_thresholds[name.substr(lower_thresholds_prefix.size())] = file.read<double>(name);
    }
  }
  if (!is_whole(layout))
    throw InputError("{} is damaged: {} is incomplete", file.path().string(), layout_group);
  return layout;
}

}  // namespace nnlod
