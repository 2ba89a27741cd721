#include "estimate/plan.hpp"

#include <fmt/core.h>

#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Visits each stored number but the weights, with its array's name and its position there.
template <class Plan, class Visit>
void for_plan_numbers(Plan& plan, const Visit& visit) {
  for (std::size_t k = 0; k < plan.methods.size(); ++k) {
    auto& method = plan.methods[k];
    visit("costs", k, method.cost);
    visit("has_checks", k, method.has_checks);
    visit("reads_fine", k, method.reads_fine);
    visit("has_fine_map", k, method.has_fine_map);
  }
  for (std::size_t k = 0; k < plan.levels.size(); ++k) {
    auto& level = plan.levels[k];
    visit("streams", k, level.stream.label);
    visit("sobol_points", k, level.stream.sobol_points);
    visit("samplers", k, level.sampler);
    visit("batch_sizes", k, level.batch_size);
    visit("batch_worths", k, level.batch_worth);
    visit("series_costs", k, level.cost);
    visit("pilots", k, level.pilot);
    visit("strides", k, level.stride);
  }
  visit("mesh_count", 0, plan.mesh_count);
  visit("bounds_bias", 0, plan.bounds_bias);
  visit("shares_fields", 0, plan.shares_fields);
  visit("contrast", 0, plan.contrast);
  visit("medium_costs", 0, plan.medium_cost);
  visit("smooths_corrections", 0, plan.smooths_corrections);
}

}  // namespace

SamplingPlan SamplingPlan::side_by_side(std::vector<PlannedMethod> methods) {
  SamplingPlan plan;
  plan.methods = std::move(methods);
  plan.levels.push_back({{0, std::ssize(plan.methods)}, FieldStream::standard(), ""});
  for (Index k = 0; k < std::ssize(plan.methods); ++k) plan.estimators.push_back({plan.methods[k].name, {k}});
  return plan;
}

SamplingPlan SamplingPlan::telescoping(std::vector<PlannedMethod> methods) {
  SamplingPlan plan;
  plan.estimators.push_back({"multilevel", {}});
  for (PlannedMethod& method : methods) plan.add_level(std::move(method));
  return plan;
}

PlannedLevel& SamplingPlan::add_level(PlannedMethod method) {
  const Index k = std::ssize(methods);
  methods.push_back(std::move(method));
  estimators[0].methods.push_back(k);
  levels.push_back({{std::max<Index>(k - 1, 0), k + 1}, FieldStream::level(k), fmt::format("/levels/{}", k)});
  return levels.back();
}

PlanArrays SamplingPlan::arrays() const {
  PlanArrays all;
  for_plan_numbers(*this, [&](const char* name, std::size_t, auto number) {
    all[name].push_back(static_cast<double>(number));
  });
  std::vector<double>& weights = all["weights"];
  for (const PlannedMethod& method : methods)
    weights.insert(weights.end(), method.weights.begin(), method.weights.end());
  return all;
}

SamplingPlan SamplingPlan::from_arrays(const std::vector<std::string>& methods, bool is_multilevel,
                                       const PlanArrays& arrays) {
  std::vector<PlannedMethod> planned;
  const std::vector<double>& weights = arrays.at("weights");
  for (const std::string& name : methods) {
    const Range own = partition(std::ssize(weights), std::ssize(methods), std::ssize(planned));
    planned.push_back({.name = name, .weights = {weights.begin() + own.begin, weights.begin() + own.end}});
  }
  SamplingPlan plan = is_multilevel ? telescoping(planned) : side_by_side(planned);
  for_plan_numbers(plan, [&]<class T>(const char* name, std::size_t position, T& number) {
    number = static_cast<T>(arrays.at(name).at(position));
  });
  return plan;
}

void SamplingPlan::broadcast(const Comm& comm) {
  std::string lines = join(method_names(), "\n");
  comm.broadcast(lines);
  const std::vector<std::string_view> names = split(lines, '\n');
  PlanArrays all = arrays();
  for (auto& [name, values] : all)
    values = comm.all_gather<double>(comm.is_root() ? std::span(values) : std::span<double>());
  double cost = field_cost;
  comm.broadcast(std::span(&cost, 1));
  *this = from_arrays({names.begin(), names.end()}, comm.any(comm.is_root() && is_multilevel()), all);
  field_cost = cost;
}

bool SamplingPlan::has_same_samples(const SamplingPlan& other) const {
  const auto deciding = [&](SamplingPlan plan) {
    const Index finer = plan.mesh_count - std::min(mesh_count, other.mesh_count);
    plan.methods.resize(plan.methods.size() - finer);
    plan.levels.resize(plan.levels.size() - finer);
    PlanArrays all = plan.arrays();
    for (const char* name : {"costs", "series_costs", "batch_worths", "pilots", "mesh_count", "bounds_bias",
                             "contrast", "medium_costs", "smooths_corrections"})
      all.erase(name);
    return std::tuple(plan.method_names(), all, plan.mesh_count > 0);
  };
  return deciding(*this) == deciding(other);
}

std::vector<std::string> SamplingPlan::method_names() const {
  std::vector<std::string> names(methods.size());
  std::ranges::transform(methods, names.begin(), &PlannedMethod::name);
  return names;
}

std::string SamplingPlan::of_level(Index level) const {
  return is_multilevel() ? fmt::format(" of level {}", level) : "";
}

}  // namespace nnlod
