#include "study/keys/field_keys.hpp"

#include <fmt/ranges.h>

#include "field/fitted_mean.hpp"
#include "io/hash.hpp"
#include "study/keys/field_file_keys.hpp"
#include "study/keys/geometry_keys.hpp"
#include "study/keys/grid_file_keys.hpp"
#include "study/keys/problem_keys.hpp"
#include "study/keys/random_field_keys.hpp"
#include "study/resources.hpp"

namespace nnlod {
namespace {

/// Of what was read, so that neither the file's path nor the way it was saved matters.
std::string digest(const std::vector<Borehole>& boreholes) {
  std::uint64_t hash = 0;
  for (const Borehole& borehole : boreholes) {
    // In single precision, since the last bits of a logarithm differ between machines.
    const std::array numbers{static_cast<float>(borehole.value), static_cast<float>(borehole.noise)};
    hash = hash_values(numbers, hash_values(borehole.cell, hash));
  }
  return "content " + hash_text(hash);
}

/// Whether a source or a given inflow feeds the cell.
bool is_fed(const Case& one, const Mesh& mesh, const Coord& cell) {
  const Problem& problem = one.problem;
  const Point middle = midpoint(mesh, cell);
  if (problem.source(middle) != 0) return true;
  if (problem.cell_source && (*problem.cell_source)[mesh.cells().index(cell)] != 0) return true;
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (one.faces[face] != FaceType::neumann || !on_face(mesh.cells(), cell, face)) continue;
    Point on{cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5};
    on[face / 2] = cell[face / 2] + face % 2;
    if (problem.face_values[face](mesh.point_at(mesh.cells(), on)) != 0) return true;
  }
  return false;
}

Settings random_field_settings(const Deck& deck, const FieldOptions& options) {
  Settings settings = deck.settings({"field"});
  // An exact embedding is the same under any limit that allows it.
  if (!options.embedding.clip) {
    settings.erase("field.clip");
    settings.erase("field.embedding_limit");
  }
  for (const char* key : {"field.borehole_column", "field.ignore", "field.decimal", "field.crs"})
    settings.erase(key);
  return settings;
}

}  // namespace

DeckField::DeckField(const StudyInput& input, const Mesh& mesh)
    : deck_(input.deck), mesh_(mesh), active_(read_active_cells(input, mesh)), site_(mesh.cells(), active_) {
  deck_.text("field.kind") == "file" ? open_files(input) : check_random_field(input);
  record_grid_file(settings_, "mesh.active", std::as_bytes(std::span(active_)));
  record_geometry(settings_, mesh);
}

void DeckField::open_files(const StudyInput& input) {
  FileFieldOptions options = file_field_options(deck_);
  options.site = site_;
  files_.emplace(options, mesh_, input.world);
  settings_ = {{"field.kind", "file"}, {"field.file", "content " + files_->content_digest()}};
  for (const std::string& warning : files_->warnings()) input.warn(warning);
}

void DeckField::read_mean(const StudyInput& input) {
  Slab mean = read_cell_values(input, "field.mean_file", mesh_, site_);
  record_grid_file(settings_, "field.mean_file", std::as_bytes(std::span(mean.values)));
  // Inactive cells are drawn too, and need a mean that suits the scale.
  const double stand_in = active_.empty() ? 0 : mean.values[std::ranges::find(active_, 1) - active_.begin()];
  for (std::size_t cell = 0; cell < active_.size(); ++cell) {
    if (active_[cell] == 0) mean.values[cell] = stand_in;
  }
  options_.trend.emplace(std::move(mean));
}

void DeckField::check_random_field(const StudyInput& input) {
  const Comm& world = input.world;
  const Mesh& mesh = mesh_;
  std::vector<std::string> doubts;
  world.agree([&] { options_ = random_field_options(deck_, mesh); });
  settings_ = random_field_settings(deck_, options_);
  if (deck_.has("field.mean_file")) read_mean(input);
  world.agree([&] { options_.boreholes = deck_boreholes(deck_, mesh, site_, options_, doubts); });
  std::ranges::for_each(doubts, input.warn);
  if (!options_.boreholes.empty()) settings_["field.boreholes"] = digest(options_.boreholes);
  if (fits_mean(deck_)) options_.mean = fitted_mean(options_, mesh, world);
  // The check itself computes the spectrum, with up to all ranks as one team.
  if (const auto shortage = memory_shortage(world, least_needs(options_, mesh).memory(world.size()))) {
    throw deck_.error("mesh.cells", "drawing the field does not fit: " + *shortage);
  }
  report_ = check_field(options_, mesh, world);
  forecast_ = JumpForecast(options_, mesh, world);
  for (const std::string& warning : report_.warnings) input.warn(warning);
}

void DeckField::require_unfed_barriers(std::span<const Case> cases) const {
  if (!files_ || files_->barriers().empty() || ignored_topics(deck_).has(Topic::barriers)) return;
  const std::vector<int>& barriers = files_->barriers();
  const Box cells = mesh_.cells();
  const auto refuse = [&](const Coord& cell) {
    const Point middle = midpoint(mesh_, cell);
    throw deck_.error(
        deck_.has("field.fill") ? "field.fill" : "field.floor",
        fmt::format(
            "this makes the cell at ({:.12g}) far less permeable than the file's own, and a source, well or "
            "inflow feeds it, so that u would pile up there; leave such cells out with mesh.active, or if "
            "they are rock that takes the source, set {}",
            fmt::join(std::span(middle).first(mesh_.dim), ", "),
            ignored_topics(deck_).key_with(Topic::barriers)));
  };
  for (const Case& one : cases) {
    for (const Well& well : one.problem.wells) {
      const std::optional<Coord> cell = active_cell_at(mesh_, site_, well.position);
      if (well.rate != 0 && cell && barriers[cells.index(*cell)] != 0) refuse(*cell);
    }
    for (const Coord cell : cells) {
      if (barriers[cells.index(cell)] != 0 && site_.is_active(cell) && is_fed(one, mesh_, cell)) refuse(cell);
    }
  }
}

std::optional<Index> DeckField::sample_count() const {
  return files_ ? std::optional(files_->sample_count()) : std::nullopt;
}

void DeckField::require_samples(const std::string& section, Range samples) const {
  const auto count = sample_count();
  if (!count || samples.end <= *count) return;
  const bool starts_within = samples.begin < *count;
  throw deck_.error(section + (starts_within ? ".samples" : ".first_sample"),
                    fmt::format("field.file holds {} sample{}; give at most {}, or more files", *count,
                                *count == 1 ? "" : "s", starts_within ? *count - samples.begin : *count - 1));
}

double DeckField::memory(int team_size) const {
  return files_ ? files_->memory() : report_.memory(team_size);
}

Hardness DeckField::hardness(Index samples) const {
  const FieldJumps jumps = files_ ? files_->jumps() : forecast_.among(samples);
  return {.largest_jump = jumps.largest, .is_sharp = jumps.is_sharp()};
}

double DeckField::modelled_seconds() const {
  const auto cells = static_cast<double>(mesh_.cells().count());
  if (files_ || options_.kind == FieldKind::piecewise) return 2e-6 + 2e-8 * cells;
  const bool one_shape = options_.smoothness.is_constant() &&
                         std::ranges::all_of(options_.correlation_length, &Parameter::is_constant);
  const double transforms = (options_.kind == FieldKind::mixture ? 2 : 1) * (one_shape ? 1 : 3);
  return 4e-6 + 5.5e-9 * transforms * static_cast<double>(report_.embedding.count()) +
         (2e-9 + 2e-10 * static_cast<double>(options_.boreholes.size())) * cells;
}

void DeckField::describe(const Results& results) const {
  results["kind"] = deck_.text("field.kind");
  if (files_) {
    results["samples_in_files"] = files_->sample_count();
  } else if (options_.kind != FieldKind::piecewise) {
    const Coord& extent = report_.embedding.extent;
    results["embedding"] = std::vector<Index>(extent.begin(), extent.begin() + mesh_.dim);
    results["clipped_share"] = report_.clipped_share;
    if (!options_.boreholes.empty()) results["boreholes"] = options_.boreholes.size();
    if (fits_mean(deck_)) results["mean"] = options_.mean.min();
  }
}

std::unique_ptr<FieldSource> DeckField::source(const Comm& team, FieldStream stream) const {
  return files_ ? files_->source(team) : make_field(options_, mesh_, stream, team);
}

}  // namespace nnlod
