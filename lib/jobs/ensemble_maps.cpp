#include "jobs/ensemble_maps.hpp"

#include <cmath>

#include "formats/rasters.hpp"
#include "io/hdf5_file.hpp"
#include "store/file_header.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr std::string_view map_prefix = "ensemble-";

/// Each map's name, and the array that it is made from.
constexpr std::array<std::pair<const char*, const char*>, 3> map_kinds{
    {{"mean", "/mean"}, {"spread", "/variance"}, {"error", "/standard_error"}}};

/// The groups with the moments of a solution, such as /fem and /fem/cases/dry.
std::vector<std::string> solution_groups(const Hdf5Reader& file) {
  std::vector<std::string> groups;
  const std::vector<std::string> arrays = file.arrays();
  for (const std::string& method : file.children("/")) {
    if (std::ranges::count(arrays, "/" + method + "/mean") == 0) continue;
    groups.push_back("/" + method);
    for (const std::string& name : file.children("/" + method + "/cases"))
      groups.push_back(fmt::format("/{}/cases/{}", method, name));
  }
  return groups;
}

}  // namespace

void write_maps(const std::filesystem::path& ensemble, const std::function<void(const std::string&)>& warn) {
  const Hdf5Reader file(ensemble);
  Settings deck = settings_from_text(read_header(file).provenance.deck);
  const std::vector<std::string> origin = split_items(deck["mesh.origin"]),
                                 size = split_items(deck["mesh.size"]);
  if (origin.size() != 2 || size.size() != 2) return;
  const Mesh mesh{.size = {parse_number(size[0]), parse_number(size[1]), 1},
                  .origin = {parse_number(origin[0]), parse_number(origin[1]), 0}};
  const std::string crs = unquote(deck["field.crs"]);
  if (mesh.origin == Point{} && crs.empty()) return;
  for (const std::string& group : solution_groups(file)) {
    const std::string finest = file.has(group + "/fine/mean") ? group + "/fine" : group;
    const std::string stem = replaced(replaced(group.substr(1), "/cases/", "-"), ":", "_");
    for (const auto& [kind, array] : map_kinds) {
      const Shape shape = file.shape(finest + array);
      std::vector<double> values = file.read<double>(finest + array);
      if (std::string_view(kind) == "spread") {
        for (double& value : values) value = value < 0 ? 0 : std::sqrt(value);
      } else if (std::string_view(kind) == "error") {
        std::ranges::transform(values, file.read<double>(finest + "/bias"), values.begin(),
                               [](double error, double bias) { return std::hypot(error, bias); });
      }
      try {
        write_geotiff(ensemble.parent_path() / fmt::format("{}{}-{}.tif", map_prefix, stem, kind), mesh,
                      {2, {static_cast<int>(shape[1]), static_cast<int>(shape[0]), 1}}, values, crs);
      } catch (const InputError& error) {
        return warn(fmt::format("no maps are written: {}", error.what()));
      }
    }
  }
}

Paths maps_in(const std::filesystem::path& folder) {
  Paths maps;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(folder, absent)) {
    const std::string name = entry.path().filename().string();
    const auto is_kind = [&](const auto& kind) { return name.ends_with(fmt::format("-{}.tif", kind.first)); };
    if (name.starts_with(map_prefix) && std::ranges::any_of(map_kinds, is_kind)) maps.push_back(entry.path());
  }
  return maps;
}

}  // namespace nnlod
