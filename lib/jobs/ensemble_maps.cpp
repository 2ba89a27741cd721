#include "jobs/ensemble_maps.hpp"

#include <cmath>

#include "core/error.hpp"
#include "formats/rasters.hpp"
#include "jobs/plan_raster.hpp"
#include "observe/tensor_map.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr std::string_view map_prefix = "ensemble-";
constexpr std::array map_kinds{"mean", "spread", "error"};
/// With more layers the heads get no maps, which would be too many to look through.
constexpr int most_mapped_layers = 20;

class MapWriter {
 public:
  explicit MapWriter(const EnsembleFile& file)
      : file_(file),
        layout_(file.state.layout),
        site_(file.state.provenance.site),
        mesh_(layout_.discretization.mesh) {
    crs_ = unquote(settings_from_text(file.state.provenance.deck)["field.crs"]);
  }

  void write_all() {
    const bool is_on_map = mesh_.origin[0] != 0 || mesh_.origin[1] != 0 || !crs_.empty();
    // By estimator and case, the last of the solutions: the fine one if there is one, at the last time.
    std::map<std::pair<Index, Index>, const Estimate*> solutions;
    for (const Estimate& estimate : file_.estimates()) {
      const Output& output = estimate.output;
      if (output.kind == Output::Kind::map && mesh_.dim > 1) write_chance(estimate);
      if (output.name.empty()) solutions[{estimate.estimator, output.problem}] = &estimate;
    }
    for (const auto& [key, estimate] : solutions) {
      const bool has_plan = mesh_.dim == 2 || (mesh_.dim == 3 && estimate->output.on_cells &&
                                               mesh_.cells().extent[2] <= most_mapped_layers);
      if (is_on_map && has_plan) write_solution(*estimate);
    }
  }

 private:
  void write_chance(const Estimate& estimate) {
    std::vector<double> chances = estimate.field.mean;
    for (std::size_t cell = 0; cell < chances.size(); ++cell)
      chances[cell] =
          site_.active.empty() || site_.active[cell] != 0 ? std::clamp(chances[cell], 0.0, 1.0) : NAN;
    write(estimate, replaced(estimate.output.name, "/", "-"), chances);
  }

  void write_solution(const Estimate& estimate) {
    std::vector<double> spread = estimate.field.variance, error = estimate.field.standard_error;
    for (std::size_t i = 0; i < spread.size(); ++i) {
      spread[i] = spread[i] < 0 ? 0 : std::sqrt(spread[i]);
      error[i] = std::hypot(error[i], estimate.bias.offsets[i]);
    }
    write(estimate, map_kinds[0], estimate.field.mean);
    write(estimate, map_kinds[1], spread);
    write(estimate, map_kinds[2], error);
  }

  void write(const Estimate& estimate, const std::string& kind, std::span<const double> values) {
    const Output& output = estimate.output;
    const std::string& problem = layout_.cases[output.problem].name;
    const auto path = [&](const std::string& layer) {
      return file_.path().parent_path() / fmt::format("{}{}{}{}-{}{}.tif", map_prefix,
                                                      layout_.plan.estimators[estimate.estimator].name,
                                                      problem.empty() ? "" : "-", problem, kind, layer);
    };
    if (!output.on_cells) return write_nodes(path(""), output, values);
    if (!raster_) raster_.emplace(site_.geometry ? *site_.geometry : *geometry_of(mesh_));
    const Index layers = mesh_.cells().extent[2], size = std::ssize(values) / layers;
    for (Index layer = 0; layer < layers; ++layer) {
      write_geotiff(path(layers > 1 ? fmt::format("-layer{}", layers - layer) : ""), raster_->centres(),
                    raster_->pixels(), raster_->values_of(values.subspan(layer * size, size)), crs_);
    }
  }

  void write_nodes(const std::filesystem::path& path, const Output& output,
                   std::span<const double> values) const {
    if (site_.geometry)
      throw InputError(
          "only the values of cells have a place on an uneven grid; leave out ensemble.readout = coarse");
    const Mesh own = layout_.mesh_of(output);
    if (!own.has_narrow_elements()) return write_geotiff(path, mesh_, own.coarse_nodes(), values, crs_);
    const Box nodes = mesh_.cells().nodes();
    std::vector<double> even(nodes.count());
    TensorMap::interpolation(mesh_, mesh_.cells())
        .apply(values, {0, mesh_.coarse_nodes().slice_count()}, even);
    write_geotiff(path, mesh_, nodes, even, crs_);
  }

  const EnsembleFile& file_;
  const EnsembleLayout& layout_;
  const SiteMap& site_;
  const Mesh& mesh_;
  std::string crs_;
  std::optional<PlanRaster> raster_;
};

}  // namespace

void write_maps(const EnsembleFile& file, const std::function<void(const std::string&)>& warn) {
  try {
    MapWriter(file).write_all();
  } catch (const InputError& error) {
    warn(fmt::format("no maps are written: {}", error.what()));
  }
}

Paths maps_in(const std::filesystem::path& folder) {
  Paths maps;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(folder, absent)) {
    const std::string name = entry.path().filename().string();
    const auto holds = [&](const std::string& part) { return name.find(part) != std::string::npos; };
    const auto is_kind = [&](const char* kind) {
      return name.ends_with(fmt::format("-{}.tif", kind)) || holds(fmt::format("-{}-layer", kind));
    };
    if (name.starts_with(map_prefix) && name.ends_with(".tif") &&
        (holds("-capture-") || std::ranges::any_of(map_kinds, is_kind)))
      maps.push_back(entry.path());
  }
  return maps;
}

}  // namespace nnlod
