#include "jobs/tuning_plan.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <functional>
#include <numeric>

#include "core/random.hpp"
#include "lod/element_widths.hpp"
#include "methods/lod_method.hpp"
#include "parallel/stop_request.hpp"
#include "store/file_header.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/network_keys.hpp"
#include "study/model_choice.hpp"
#include "surrogate/model.hpp"
#include "surrogate/site_patches.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// The elements along an axis of a window, by the dimension.
constexpr std::array window_elements{0, 128, 12, 5};
constexpr Index fewest_windows = 12, most_windows = 400;
constexpr double longest_data_seconds = 3600;
constexpr std::uint64_t window_seed = 0x77696e646f77;

/// The patches of the data so far, and how many of them a round shows to the network.
struct Effort {
  Index patches, shown;
};
constexpr std::array<Effort, 3> efforts{{{4'000, 50'000}, {12'000, 200'000}, {24'000, 400'000}}};
/// Exact patches are so much dearer in 3D that it gets this much fewer.
constexpr Index scarcity_in_3d = 3;
constexpr double tuning_rate = 5e-4, fresh_rate = 5e-3, further_rate = 1.5e-3;
/// Of training, per patch shown and multiply-add of the network.
constexpr double training_seconds = 1.7e-10;
constexpr Index probed_fields = 4;

/// Whether one model must serve both types of face; a closed window would have no solution.
bool needs_both_faces(const Deck& deck, const Discretization& study) {
  return !deck.names("case").empty() || deck.has("solve.flow_axes") || deck.has("ensemble.flow_axes") ||
         deck.has("sweep.flow_axes") ||
         std::ranges::count(study.faces, FaceType::neumann) == 2L * study.mesh.dim;
}

/// The field continues beyond its faces as its mirror image.
int mirrored(int cell, int count) {
  cell %= 2 * count;
  return cell < count ? cell : 2 * count - 1 - cell;
}

template <class T>
std::string axes_list(const std::array<T, 3>& values, int dim) {
  return fmt::format("{}", fmt::join(std::span(values).first(dim), " "));
}

}  // namespace

Settings tuning_settings(const Deck& deck) {
  Settings settings = discretization_settings(deck);
  settings.merge(deck.resolved({"field", "tune"}));
  settings.erase("field.seed");
  settings["tune.faces"] = needs_both_faces(deck, deck_discretization(deck)) ? "both" : "given";
  return settings;
}

Settings stored_tuning_settings(const std::filesystem::path& model) {
  Settings settings = read_header(Hdf5Reader(model), model_format).provenance.settings;
  // Reading adds some to every model.
  std::erase_if(settings, [](const auto& setting) { return setting.first.starts_with("train."); });
  return settings;
}

TuningPlan::TuningPlan(const Deck& deck) : cells(deck_mesh(deck).cells()), window(deck_discretization(deck)) {
  const Mesh study = window.mesh;
  const bool has_both_faces = needs_both_faces(deck, window);
  // From this many elements on, no patch meets both faces of an axis.
  const int wide = 2 * window.layers + 2;
  Mesh& mesh = window.mesh;
  mesh = {study.dim, {1, 1, 1}, study.cells_per_element, study.refine};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    mesh.coarse[axis] =
        std::clamp(study.coarse[axis], has_both_faces ? wide : 1, std::max(window_elements[mesh.dim], wide));
    mesh.size[axis] = study.size_of({})[axis] * mesh.coarse[axis];
    if (!has_both_faces) continue;
    // Training reflects the patches, and so meets either type on either face.
    window.faces[2 * axis] = FaceType::dirichlet;
    window.faces[2 * axis + 1] = FaceType::neumann;
  }

  initial_model = nearest_shipped_model(window);
  const Index patches = mesh.elements().count(), held_out = validation_windows + test_windows;
  // A new network needs more than the first effort, unless it is the small one of a line.
  for (const Effort& effort : std::span(efforts).subspan(initial_model || mesh.dim == 1 ? 0 : 1)) {
    const Index begin = rounds.empty() ? 0 : rounds.back().windows.end;
    const Index end =
        std::max(std::clamp(ceil_div(effort.patches, patches * (mesh.dim == 3 ? scarcity_in_3d : 1)),
                            fewest_windows, most_windows),
                 begin + held_out);
    rounds.push_back({{begin, end},
                      ceil_div(effort.shown, (end - held_out) * patches),
                      !rounds.empty() ? further_rate : (initial_model ? tuning_rate : fresh_rate)});
  }
  if (const double seconds = data_seconds(rounds.back().windows.end); seconds > longest_data_seconds) {
    throw InputError(
        "no shipped model fits, and the data for a new one would take about {:.0f} hours of one core; lower "
        "mesh.refine or "
        "lod.layers, raise mesh.coarse, or make the model by `generate` and `train`",
        seconds / 3600);
  }
}

bool repays_tuning(const StudyInput& input, Index samples) {
  const Discretization study = deck_discretization(input.deck);
  const TuningPlan plan(input.deck);
  const double all_exact = static_cast<double>(samples) * static_cast<double>(study.mesh.elements().count()) *
                           patch_seconds(study, PatchPath::automatic, true);
  const Index shown = std::transform_reduce(efforts.begin(), efforts.end(), Index{0}, std::plus<>(),
                                            std::mem_fn(&Effort::shown));
  const Index multiply_adds =
      make_network(default_shape(Architecture::compact, study), study)->multiply_adds();
  const double cost = plan.data_seconds(plan.rounds.back().windows.end) +
                      training_seconds * static_cast<double>(shown * multiply_adds);
  if (all_exact < cost) return false;

  const DeckField field(input, study.mesh);
  if (field.sample_count() && field.site().has_inactive()) return false;
  const DeckModel shipped(input);
  Discretization whole = study;
  whole.mesh = whole_elements(study.mesh);
  const Box elements = study.mesh.elements();
  const Index middle = elements.slice_count() / 2;
  const Range probed{middle * elements.slice_size(), (middle + 1) * elements.slice_size()};
  const std::unique_ptr<FieldSource> source = field.source(input.world, FieldStream::generate());
  const Index count = std::min(probed_fields, field.sample_count().value_or(probed_fields));
  double outside = 0;
  for (Index k = 0; k < count; ++k) {
    const Slab drawn =
        fill_narrow_elements(study.mesh, source->draw(k, slices_read(study, probed)).log_coefficient);
    for (const PatchSummary& patch : summarize_patches(whole, drawn, probed))
      outside +=
          shipped.model->range.fault(patch, elements.dim, Architecture::compact) == "roughness" ? 1 : 0;
  }
  return input.world.any(all_exact * outside / static_cast<double>(count * probed.size()) > cost);
}

Settings TuningPlan::generate_keys(const std::filesystem::path& windows) const {
  const Mesh& mesh = window.mesh;
  Settings keys{{"mesh.coarse", axes_list(mesh.coarse, mesh.dim)},
                {"mesh.cells", axes_list(mesh.cells().extent, mesh.dim)},
                {"mesh.size", axes_list(mesh.size, mesh.dim)},
                {"mesh.refine", std::to_string(mesh.refine)},
                {"lod.layers", std::to_string(window.layers)},
                {"lod.interpolation", window.interpolation == Interpolation::l2 ? "l2" : "weighted"},
                {"field.anisotropy", axes_list(window.anisotropy, mesh.dim)},
                {"field.file", in_quotes(windows.string())},
                {"field.values", "log"}};
  for (int face = 0; face < 2 * mesh.dim; ++face)
    keys[std::string("problem.") + face_names[face]] =
        window.faces[face] == FaceType::dirichlet ? "dirichlet 0" : "neumann 0";
  return keys;
}

double TuningPlan::data_seconds(Index windows) const {
  return static_cast<double>(windows * window.mesh.elements().count()) *
         patch_seconds(window, PatchPath::automatic, true);
}

void TuningPlan::write_windows(const std::filesystem::path& path, const DeckField& field,
                               const Settings& settings, const Comm& world) const {
  const Box part = window.mesh.cells();
  const Index count = rounds.back().windows.end;
  const std::optional<Index> in_files = field.sample_count();
  const std::unique_ptr<FieldSource> source = field.source(world, FieldStream::generate());
  std::vector<double> values;
  for (Index k = 0; k < count; ++k) {
    if (world.any(stop_requested()))
      throw Stopped("stopped by {}; run the same command to continue", stop_reason());
    const Random random = Random(window_seed).derive(k);
    Coord first{};
    for (int axis = 0; axis < cells.dim; ++axis) {
      const int width = window.mesh.cells_per_element[axis];
      first[axis] =
          static_cast<int>(random.below(std::max(cells.extent[axis] - part.extent[axis], 0) + 1, axis));
      if (in_files && width > 1 && first[axis] % width == 0)
        first[axis] += 1 + static_cast<int>(random.below(width - 1, 3 + axis));
    }
    Range slices;
    for (int slice = 0; world.is_root() && slice < part.slice_count(); ++slice) {
      const int own = mirrored(first[cells.dim - 1] + slice, cells.extent[cells.dim - 1]);
      slices = hull(slices, {own, own + 1});
    }
    Slab drawn = source->draw(in_files ? random.below(*in_files, 6) : k, slices).log_coefficient;
    if (!world.is_root()) continue;
    if (in_files && field.site().has_inactive()) drawn = fill_inactive(field.site(), std::move(drawn));
    for (Coord cell : part) {
      for (int axis = 0; axis < cells.dim; ++axis)
        cell[axis] = mirrored(first[axis] + cell[axis], cells.extent[axis]);
      values.push_back(drawn[cell]);
    }
  }
  world.agree([&] {
    if (!world.is_root()) return;
    write_atomically(path, [&](Hdf5Writer& file) {
      write_header(file, fields_format, {"", settings});
      file.write<double>("/log_coefficient", stacked(count, part.shape()), values);
    });
  });
}

}  // namespace nnlod
