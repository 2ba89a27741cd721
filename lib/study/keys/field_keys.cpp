#include "study/keys/field_keys.hpp"

#include "io/hash.hpp"
#include "study/keys/field_file_keys.hpp"
#include "study/keys/grid_file_keys.hpp"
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

Settings random_field_settings(const Deck& deck, const FieldOptions& options) {
  Settings settings = deck.settings({"field"});
  // An exact embedding is the same under any limit that allows it.
  if (!options.embedding.clip) {
    settings.erase("field.clip");
    settings.erase("field.embedding_limit");
  }
  settings.erase("field.borehole_column");
  if (!options.boreholes.empty()) settings["field.boreholes"] = digest(options.boreholes);
  return settings;
}

}  // namespace

DeckField::DeckField(const StudyInput& input, const Mesh& mesh)
    : deck_(input.deck), mesh_(mesh), active_(read_active_cells(input, mesh)), site_(mesh.cells(), active_) {
  deck_.text("field.kind") == "file" ? open_files(input) : check_random_field(input);
  record_grid_file(settings_, "mesh.active", std::as_bytes(std::span(active_)));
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
  world.agree([&] { options_ = random_field_options(deck_, mesh, site_, doubts); });
  std::ranges::for_each(doubts, input.warn);
  settings_ = random_field_settings(deck_, options_);
  if (deck_.has("field.mean_file")) read_mean(input);
  // The check itself computes the spectrum, with up to all ranks as one team.
  if (const auto shortage = memory_shortage(world, least_needs(options_, mesh).memory(world.size()))) {
    throw deck_.error("mesh.cells", "drawing the field does not fit: " + *shortage);
  }
  report_ = check_field(options_, mesh, world);
  for (const std::string& warning : report_.warnings) input.warn(warning);
}

void DeckField::warn_of_source(const StudyInput& input) const {
  if (!files_ || !files_->made_barrier()) return;
  input.warn(
      "field.fill or field.floor makes some cells all but impermeable, and a source or well that acts on "
      "them "
      "gives huge values there; leave such cells out with mesh.active");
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
  }
}

std::unique_ptr<FieldSource> DeckField::source(const Comm& team, FieldStream stream) const {
  return files_ ? files_->source(team) : make_field(options_, mesh_, stream, team);
}

}  // namespace nnlod
