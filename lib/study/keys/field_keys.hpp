#pragma once

#include <memory>
#include <optional>

#include "field/file_field.hpp"
#include "field/make_field.hpp"
#include "solvers/multigrid/medium_traits.hpp"
#include "study/input.hpp"
#include "study/results.hpp"

namespace nnlod {

struct Case;

/// The field that a command's deck describes, of any kind, checked and ready to be drawn.
class DeckField {
 public:
  /// Collective. Throws InputError on every rank if the field cannot be drawn. Warns of clipping and of
  /// implausible boreholes.
  DeckField(const StudyInput& input, const Mesh& mesh);

  /// The `field` keys that the samples depend on, and `mesh.active`. Files count by their content.
  const Settings& settings() const { return settings_; }

  /// `mesh.active`, as flags and as a site without boundaries. There are no flags if all cells are active.
  const std::vector<std::uint8_t>& active() const { return active_; }
  const Site& site() const { return site_; }
  bool is_tensor() const { return deck_.has("field.tensor"); }
  const std::vector<Borehole>& boreholes() const { return options_.boreholes; }

  /// Throws InputError if a source, a well or an inflow feeds a cell that `field.fill` or `field.floor` made
  /// all but impermeable.
  void require_unfed_barriers(std::span<const Case> cases) const;

  /// How many samples the files hold; nothing for a random field. Files have one stream only.
  std::optional<Index> sample_count() const;
  /// Throws InputError, naming `section.samples`, if there are not that many samples.
  void require_samples(const std::string& section, Range samples) const;

  /// The peak bytes of one source, on each rank of a team.
  double memory(int team_size = 1) const;
  /// Of the hardest among so many samples.
  Hardness hardness(Index samples) const;
  /// A model of one core's time for a sample.
  double modelled_seconds() const;
  /// Null for a random field.
  const FileField* files() const { return files_ ? &*files_ : nullptr; }
  /// Those of a random field.
  const FieldOptions& options() const { return options_; }
  /// For COMMAND.json: `field.describe(report.results["field"])`.
  void describe(const Results& results) const;

  /// Collective over `team`.
  std::unique_ptr<FieldSource> source(const Comm& team, FieldStream stream = FieldStream::standard()) const;

 private:
  void open_files(const StudyInput& input);
  void check_random_field(const StudyInput& input);
  void read_mean(const StudyInput& input);

  Deck deck_;
  Mesh mesh_;
  std::vector<std::uint8_t> active_;
  Site site_;
  Settings settings_;
  std::optional<FileField> files_;
  FieldOptions options_;
  FieldReport report_;
  JumpForecast forecast_;
};

}  // namespace nnlod
