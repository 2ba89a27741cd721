#include "estimate/layout.hpp"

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
      !layout.plan.methods.empty() && layout.plan.is_weighted() ? layout.outputs().size() : 0;
  return !layout.plan.methods.empty() && !layout.cases.empty() && layout.plan.mesh_count >= 0 &&
         layout.plan.mesh_count != 1 && layout.plan.mesh_count <= layout.level_count() &&
         std::ranges::all_of(layout.plan.methods,
                             [&](const PlannedMethod& method) { return method.weights.size() == weights; }) &&
         std::ranges::all_of(layout.plan.levels, [](const PlannedLevel& level) {
           return level.batch_size > 0 && level.batch_worth > 0;
         });
}

}  // namespace

std::vector<Output> EnsembleLayout::outputs() const {
  std::vector<Output> result;
  Range with_maps, without_maps;
  for (Index problem = 0; problem < case_count(); ++problem) {
    const auto add = [&](Output::Kind kind, const std::string& name, const Shape& shape) {
      const Index size = value_count(shape);
      with_maps = {with_maps.end, with_maps.end + size};
      without_maps = {without_maps.end, without_maps.end + (kind == Output::Kind::fine_solution ? 0 : size)};
      result.push_back({kind, problem, name, shape, std::ssize(result), with_maps, without_maps,
                        std::ranges::count(cases[problem].unbounded, name) == 0});
    };
    add(Output::Kind::solution, "", discretization.mesh.coarse_nodes().shape());
    if (fine_readout) add(Output::Kind::fine_solution, "", discretization.mesh.cells().nodes().shape());
    for (const std::string& name : cases[problem].quantities) add(Output::Kind::quantity, name, {});
  }
  return result;
}

Mesh EnsembleLayout::mesh_of(const Output& output) const {
  Mesh mesh = discretization.mesh;
  if (output.kind == Output::Kind::fine_solution)
    mesh.coarse = mesh.coarse * std::exchange(mesh.cells_per_element, {1, 1, 1});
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

std::vector<Output> EnsembleLayout::stored_outputs() const {
  std::vector<Output> result = outputs();
  std::erase_if(result, [&](const Output& output) {
    return !output.is_quantity() && (output.kind != Output::Kind::solution || !keeps_solutions);
  });
  return result;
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
  for (Index method = planned.methods.begin; method < planned.methods.end; ++method) {
    for (const Output& output : stored_outputs()) {
      result.push_back(
          {group(level, method, output.problem) + "/" + (output.is_quantity() ? output.name : "u"),
           output.shape});
    }
  }
  return result;
}

Index EnsembleLayout::row_size(Index level) const {
  Index size = 0;
  for (const SampleArray& column : columns(level)) size += value_count(column.shape);
  return size;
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
  for (Index problem = 0; problem < layout.case_count(); ++problem) {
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
  }
  for (const std::string& name : file.arrays()) {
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
