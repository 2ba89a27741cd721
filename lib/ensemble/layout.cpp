#include "ensemble/layout.hpp"

#include "core/error.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

const std::string home = "/layout";
const std::string thresholds_prefix = home + "/thresholds/";

void write_names(Hdf5Writer& file, const std::string& name, const std::vector<std::string>& names) {
  file.write_text(home + name, join(names, "\n"));
}

std::vector<std::string> read_names(const Hdf5Reader& file, const std::string& name) {
  const std::string text = file.read_text(home + name);
  if (text.empty()) return {};
  const std::vector<std::string_view> lines = split(text, '\n');
  return {lines.begin(), lines.end()};
}

}  // namespace

double EnsembleLayout::cost_of(Index series) const {
  double cost = field_cost;
  for (Index method = methods_of(series).begin; method < methods_of(series).end; ++method)
    cost += costs[method];
  return cost;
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
    for (Index problem = 0; problem < case_count(); ++problem) {
      const std::string prefix = group(series, method, problem) + "/";
      for (const std::string& name : cases[problem].quantities) result.push_back({prefix + name});
      if (keeps_solutions) result.push_back({prefix + "u", discretization.mesh.coarse_nodes().shape()});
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
  file.set_integer_attribute("multilevel", layout.multilevel ? 1 : 0, home);
  file.set_integer_attribute("keeps_solutions", layout.keeps_solutions ? 1 : 0, home);
  file.set_integer_attribute("cases", layout.case_count(), home);
  file.set_real_attribute("field_cost", layout.field_cost, home);
  write_names(file, "/methods", layout.methods);
  write_names(file, "/parameters", layout.parameters);
  file.write(home + "/costs", layout.costs);
  file.write(home + "/quantile_levels", layout.quantile_levels);
  for (Index problem = 0; problem < layout.case_count(); ++problem) {
    file.write_text(fmt::format("{}/cases/{}/name", home, problem), layout.cases[problem].name);
    write_names(file, fmt::format("/cases/{}/quantities", problem), layout.cases[problem].quantities);
  }
  for (const auto& [quantity, values] : layout.thresholds) file.write(thresholds_prefix + quantity, values);
}

EnsembleLayout read_layout(const Hdf5Reader& file) {
  EnsembleLayout layout;
  layout.discretization = read_discretization(file);
  layout.multilevel = file.integer_attribute("multilevel", home) != 0;
  layout.keeps_solutions = file.integer_attribute("keeps_solutions", home) != 0;
  layout.field_cost = file.real_attribute("field_cost", home);
  layout.methods = read_names(file, "/methods");
  layout.parameters = read_names(file, "/parameters");
  layout.costs = file.read<double>(home + "/costs");
  layout.quantile_levels = file.read<double>(home + "/quantile_levels");
  for (Index problem = 0; problem < file.integer_attribute("cases", home); ++problem) {
    layout.cases.push_back({file.read_text(fmt::format("{}/cases/{}/name", home, problem)),
                            read_names(file, fmt::format("/cases/{}/quantities", problem))});
  }
  for (const std::string& name : file.arrays()) {
    if (name.starts_with(thresholds_prefix)) {
      layout.thresholds[name.substr(thresholds_prefix.size())] = file.read<double>(name);
    }
  }
  if (layout.methods.empty() || layout.cases.empty() || layout.costs.size() != layout.methods.size()) {
    throw InputError("{} is damaged: {} is incomplete", file.path().string(), home);
  }
  return layout;
}

}  // namespace nnlod
