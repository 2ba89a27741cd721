#include "estimate/layout.hpp"

#include <utility>

#include "core/error.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

const std::string layout_group = "/layout";
const std::string thresholds_prefix = layout_group + "/thresholds/";
const std::string lower_thresholds_prefix = layout_group + "/lower_thresholds/";

std::string supplies_name(Index problem) {
  return fmt::format("{}/cases/{}/supplies", layout_group, problem);
}

void write_names(Hdf5Writer& file, const std::string& name, const std::vector<std::string>& names) {
  file.write_text(layout_group + name, join(names, "\n"));
}

std::vector<std::string> lines_of(const std::string& text) {
  if (text.empty()) return {};
  const std::vector<std::string_view> lines = split(text, '\n');
  return {lines.begin(), lines.end()};
}

std::vector<std::string> read_names(const Hdf5Reader& file, const std::string& name) {
  return lines_of(file.read_text(layout_group + name));
}

template <class T>
void take_from_root(const Comm& comm, std::vector<T>& values) {
  values = comm.all_gather<T>(comm.is_root() ? std::span(values) : std::span<T>());
}

}  // namespace

void SamplingPlan::broadcast(const Comm& comm) {
  std::string names = join(methods, "\n");
  comm.broadcast(names);
  methods = lines_of(names);
  comm.broadcast(std::span(&field_cost, 1));
  for (std::vector<double>* values : {&costs, &series_costs, &weights}) take_from_root(comm, *values);
  take_from_root(comm, batch_sizes);
}

double EnsembleLayout::cost_of(Index series) const {
  if (!series_costs.empty()) return series_costs[series];
  double cost = field_cost;
  for (Index method = methods_of(series).begin; method < methods_of(series).end; ++method)
    cost += costs[method];
  return cost;
}

std::vector<ReadingPart> EnsembleLayout::parts() const {
  std::vector<ReadingPart> result;
  for (Index problem = 0; problem < case_count(); ++problem) {
    const auto add = [&](ReadingPart::Kind kind, const std::string& name, Index size) {
      const Index first = result.empty() ? 0 : result.back().entries.end;
      result.push_back({kind, problem, name, {first, first + size}, std::ssize(result)});
    };
    add(ReadingPart::Kind::solution, "", discretization.mesh.coarse_nodes().count());
    if (fine_readout) add(ReadingPart::Kind::fine_solution, "", discretization.mesh.cells().nodes().count());
    for (const std::string& name : cases[problem].quantities) add(ReadingPart::Kind::quantity, name, 1);
  }
  return result;
}

Mesh EnsembleLayout::mesh_of(const ReadingPart& part) const {
  Mesh mesh = discretization.mesh;
  if (part.kind == ReadingPart::Kind::fine_solution)
    mesh.coarse = mesh.coarse * std::exchange(mesh.cells_per_element, {1, 1, 1});
  return mesh;
}

std::vector<ReadingPart> EnsembleLayout::stored_parts() const {
  std::vector<ReadingPart> result = parts();
  std::erase_if(result, [&](const ReadingPart& part) {
    return part.kind != ReadingPart::Kind::quantity &&
           (part.kind != ReadingPart::Kind::solution || !keeps_solutions);
  });
  return result;
}

std::string EnsembleLayout::series_group(Index series) const {
  return multilevel ? "/levels/" + std::to_string(series) : "";
}

std::string EnsembleLayout::case_group(Index problem) const {
  return cases[problem].name.empty() ? "" : "/cases/" + cases[problem].name;
}

std::string EnsembleLayout::group(Index series, Index method, Index problem) const {
  return series_group(series) + "/" + methods[method] + case_group(problem);
}

std::vector<SampleArray> EnsembleLayout::columns(Index series) const {
  const std::string top = series_group(series);
  std::vector<SampleArray> result{{top + "/sample_index"}, {top + "/contrast"}};
  for (const std::string& name : parameters) result.push_back({fmt::format("{}/parameters/{}", top, name)});
  for (Index method = methods_of(series).begin; method < methods_of(series).end; ++method) {
    for (const ReadingPart& part : stored_parts()) {
      const std::string prefix = group(series, method, part.problem) + "/";
      result.push_back(part.name.empty() ? SampleArray{prefix + "u", mesh_of(part).coarse_nodes().shape()}
                                         : SampleArray{prefix + part.name});
    }
  }
  return result;
}

Index EnsembleLayout::row_size(Index series) const {
  Index size = 0;
  for (const SampleArray& column : columns(series)) size += value_count(column.shape);
  return size;
}

void write_layout(Hdf5Writer& file, const EnsembleLayout& layout) {
  write_discretization(file, layout.discretization);
  file.set_integer_attribute("multilevel", layout.multilevel ? 1 : 0, layout_group);
  file.set_integer_attribute("keeps_solutions", layout.keeps_solutions ? 1 : 0, layout_group);
  file.set_integer_attribute("cases", layout.case_count(), layout_group);
  file.set_real_attribute("field_cost", layout.field_cost, layout_group);
  write_names(file, "/methods", layout.methods);
  write_names(file, "/parameters", layout.parameters);
  file.write(layout_group + "/costs", layout.costs);
  file.write(layout_group + "/quantile_levels", layout.quantile_levels);
  for (Index problem = 0; problem < layout.case_count(); ++problem) {
    file.write_text(fmt::format("{}/cases/{}/name", layout_group, problem), layout.cases[problem].name);
    write_names(file, fmt::format("/cases/{}/quantities", problem), layout.cases[problem].quantities);
    if (!layout.cases[problem].supplies.empty())
      file.write(supplies_name(problem), layout.cases[problem].supplies);
  }
  for (const auto& [quantity, values] : layout.thresholds) file.write(thresholds_prefix + quantity, values);
  for (const auto& [quantity, values] : layout.lower_thresholds)
    file.write(lower_thresholds_prefix + quantity, values);
  if (layout.replaces_doubtful) file.set_integer_attribute("replaces_doubtful", 1, layout_group);
  if (layout.fine_readout) file.set_integer_attribute("fine_readout", 1, layout_group);
  if (!layout.weights.empty()) file.write(layout_group + "/weights", layout.weights);
  if (layout.batch_sizes.empty()) return;
  file.write(layout_group + "/batch_sizes", layout.batch_sizes);
  file.write(layout_group + "/series_costs", layout.series_costs);
}

EnsembleLayout read_layout(const Hdf5Reader& file) {
  EnsembleLayout layout;
  layout.discretization = read_discretization(file);
  layout.multilevel = file.integer_attribute("multilevel", layout_group) != 0;
  layout.keeps_solutions = file.integer_attribute("keeps_solutions", layout_group) != 0;
  layout.field_cost = file.real_attribute("field_cost", layout_group);
  layout.methods = read_names(file, "/methods");
  layout.parameters = read_names(file, "/parameters");
  layout.costs = file.read<double>(layout_group + "/costs");
  layout.quantile_levels = file.read<double>(layout_group + "/quantile_levels");
  for (Index problem = 0; problem < file.integer_attribute("cases", layout_group); ++problem) {
    layout.cases.push_back({file.read_text(fmt::format("{}/cases/{}/name", layout_group, problem)),
                            read_names(file, fmt::format("/cases/{}/quantities", problem))});
    if (file.has(supplies_name(problem)))
      layout.cases.back().supplies = file.read<double>(supplies_name(problem));
  }
  for (const std::string& name : file.arrays()) {
    if (name.starts_with(thresholds_prefix)) {
      layout.thresholds[name.substr(thresholds_prefix.size())] = file.read<double>(name);
    } else if (name.starts_with(lower_thresholds_prefix)) {
      layout.lower_thresholds[name.substr(lower_thresholds_prefix.size())] = file.read<double>(name);
    }
  }
  layout.replaces_doubtful = file.has_attribute("replaces_doubtful", layout_group);
  layout.fine_readout = file.has_attribute("fine_readout", layout_group);
  layout.is_automatic = file.has(layout_group + "/weights");
  if (layout.is_automatic) layout.weights = file.read<double>(layout_group + "/weights");
  if (file.has(layout_group + "/batch_sizes")) {
    layout.batch_sizes = file.read<Index>(layout_group + "/batch_sizes");
    layout.series_costs = file.read<double>(layout_group + "/series_costs");
  }
  if (layout.methods.empty() || layout.cases.empty() || layout.costs.size() != layout.methods.size()) {
    throw InputError("{} is damaged: {} is incomplete", file.path().string(), layout_group);
  }
  return layout;
}

}  // namespace nnlod
