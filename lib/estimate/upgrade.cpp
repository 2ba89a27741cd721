#include "estimate/upgrade.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "field/blocks.hpp"
#include "lod/discretization_file.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

// Every name and number here describes the releases 42f4faf and c351144, and so never changes.

namespace nnlod {
namespace {

std::string setting_of(const FileHeader& header, const std::string& key) {
  const auto found = header.provenance.settings.find(key);
  return found == header.provenance.settings.end() ? "" : found->second;
}

Range methods_on(Index level, Index method_count, bool is_multilevel) {
  return is_multilevel ? Range{std::max<Index>(level - 1, 0), level + 1} : Range{0, method_count};
}

}  // namespace

EnsembleReader::EnsembleReader(const Hdf5Reader& opened)
    : file(opened), header(read_header(opened, ensemble_format)) {
  supplied_["/layout/medium_costs"] = {1};
  if (file.has("/layout/samplers")) return;
  supplied_["/layout@replaces_doubtful"] = supplied_["/layout@fine_readout"] = {0};
  for (const char* name : {"meshes", "samples", "estimators"})
    supplied_[fmt::format("/progress/bias@{}", name)] = {0};
  for (const std::string& problem : file.children("/layout/cases")) {
    for (const char* name : {"supplies", "unbounded"})
      supplied_[fmt::format("/layout/cases/{}/{}", problem, name)] = {};
  }
  const std::vector<std::string> methods = lines("/layout/methods");
  const bool is_multilevel = count("multilevel", "/layout") != 0;
  supply_marks(methods, is_multilevel);
  supply_plan(methods, is_multilevel);
}

/// 42f4faf had no checks, and kept a row for every sample.
void EnsembleReader::supply_marks(const std::vector<std::string>& methods, bool is_multilevel) {
  for (Index level = 0; level < (is_multilevel ? std::ssize(methods) : 1); ++level) {
    const std::string group = is_multilevel ? fmt::format("/levels/{}", level) : "";
    supplied_[fmt::format("/progress/series/{}@unchecked", level)] = {
        static_cast<double>(value_count(file.shape(group + "/sample_index")))};
    for (const std::string& method : methods)
      supplied_[fmt::format("{}/{}/doubtful_samples", group, method)] = {};
  }
}

void EnsembleReader::supply_plan(const std::vector<std::string>& methods, bool is_multilevel) {
  const auto append = [&](const char* name, auto value) {
    supplied_[fmt::format("/layout/{}", name)].push_back(static_cast<double>(value));
  };
  const bool is_fine = count("fine_readout", "/layout") != 0;
  for (const std::string& method : methods) {
    append("has_checks", !method.starts_with("fem"));
    append("reads_fine", is_fine && !method.starts_with("nn"));
    append("has_fine_map", is_fine);
  }
  // Batches came with Sobol' points and merged cells, and weights with levels that the program chose.
  const bool has_batches = file.has("/layout/batch_sizes"), has_weights = file.has("/layout/weights");
  const Index levels = is_multilevel ? std::ssize(methods) : 1;
  supplied_["/layout/weights"] = {};
  supplied_["/layout/batch_sizes"].assign(levels, 1);
  for (const char* name : {"mesh_count", "bounds_bias", "shares_fields"}) append(name, 0);
  append("contrast", 1);
  append("smooths_corrections", has_batches || levels == 1);
  const std::vector<double> batches = numbers("/layout/batch_sizes"), costs = numbers("/layout/costs");
  for (Index level = 0; level < levels; ++level) {
    const Range used = methods_on(level, std::ssize(methods), is_multilevel);
    const bool is_sobol = setting_of(header, "ensemble.sampling") == "sobol";
    append("pilots", 32);
    append("strides", 1);
    append("streams", is_multilevel ? 2 + level : 0);
    append("sobol_points", !has_batches ? 0 : is_sobol ? batches.at(level) : 1);
    append("samplers", has_batches && drew_block_means(methods, used, level));
    append("batch_worths", has_weights ? batches.at(levels - 1) : batches.at(level));
    double cost = file.real_attribute("field_cost", "/layout");
    for (Index method = used.begin; method < used.end; ++method) cost += costs.at(method);
    append("series_costs", cost);
  }
}

/// c351144 drew block means where its model found them cheaper than the field.
bool EnsembleReader::drew_block_means(const std::vector<std::string>& methods, Range used,
                                      Index level) const {
  const Box cells = read_discretization(file).mesh.cells();
  const std::vector<double> costs = numbers("/layout/costs");
  const double field_cost = file.real_attribute("field_cost", "/layout");
  double drawing = numbers("/layout/series_costs").at(level), cosines = 0, order = 0;
  for (Index method = used.begin; method < used.end; ++method) {
    if (!methods[method].starts_with("fem/")) return false;
    const auto blocks = static_cast<double>(
        merged(cells, static_cast<int>(parse_integer(methods[method].substr(4)))).count());
    if (method == used.begin) order = cosines = std::min(blocks, 128.0);
    order += blocks;
    drawing -= costs.at(method);
  }
  // The level's cost less its methods' is that of drawing, unless batches under 8 made the methods dearer.
  const double rounding = 1e-6 * field_cost;
  if (drawing < field_cost + rounding) return drawing < field_cost - rounding;
  // Then the model itself must tell. Should it err, later samples differ from that release's, but not in law.
  const bool has_one_law =
      setting_of(header, "field.kind") == "lognormal" && setting_of(header, "field.clip") != "true" &&
      lines("/layout/parameters").empty() && (setting_of(header, "field.scale") == "log");
  const double sample = 2.2e-8 * cosines + 5e-9 * order + 1.8e-11 * order * order;
  const double setup = (2e-8 + 1e-11 * order) * order * order;
  return has_one_law && order <= 2000 && sample < field_cost && setup < std::max(0.02, 16 * costs.back());
}

std::vector<double> EnsembleReader::numbers(const std::string& name) const {
  return supplied_.contains(name) && !file.has(name) ? supplied_.at(name) : file.read<double>(name);
}

Index EnsembleReader::count(const std::string& attribute, const std::string& object) const {
  const auto found = supplied_.find(object + "@" + attribute);
  return found != supplied_.end() && !(file.has(object) && file.has_attribute(attribute, object))
             ? std::llround(found->second[0])
             : file.integer_attribute(attribute, object);
}

std::vector<std::string> EnsembleReader::lines(const std::string& name) const {
  const std::string text = supplied_.contains(name) ? "" : file.read_text(name);
  if (text.empty()) return {};
  const std::vector<std::string_view> all = split(text, '\n');
  return {all.begin(), all.end()};
}

}  // namespace nnlod
