#include "study/comparison/comparison.hpp"

#include "study/keys/campaign_keys.hpp"
#include "study/keys/discretization_keys.hpp"

namespace nnlod {

Comparison::Comparison(const Context& context, const std::string& section, const std::filesystem::path& file,
                       ComparisonOptions options, const std::vector<Case>& further_cases, Settings settings)
    : context_(context),
      file_(file),
      options_(std::move(options)),
      mesh_(deck_mesh(context.deck)),
      field_(context, mesh_) {
  group_cases(further_cases);
  const Range samples = sample_range(context.deck, section);
  field_.require_samples(section, samples);
  settings.merge(groups_[0].methods().settings());
  settings.merge(context.deck.settings({"case"}));
  settings.insert(field_.settings().begin(), field_.settings().end());

  SampleFile description{file,    solution_format,           provenance(context, settings),
                         samples, section + ".first_sample", mesh_.cells()};
  double sample_bytes = field_.memory();
  for (const CaseGroup& group : groups_) {
    for (const SampleArray& array : group.arrays()) description.arrays.push_back(array);
    sample_bytes += group.memory(1);
  }
  description.write_constants = [this](Hdf5Writer& writer) {
    write_discretization(writer, deck_discretization(context_.deck));
    for (const CaseGroup& group : groups_) group.write_matrix_pattern(writer);
  };
  // A model that is yet to be trained cannot be compared with the stored one. The job is prepared again.
  description.overwrite = context.overwrite || groups_[0].methods().is_pending();
  campaign_ = std::make_unique<SampleCampaign>(context.world, std::move(description));
  team_size_ =
      nnlod::team_size(context, campaign_->remaining().size(), mesh_.elements().count(), sample_bytes);
}

void Comparison::group_cases(const std::vector<Case>& further_cases) {
  Discretization discretization = deck_discretization(context_.deck);
  const std::vector<Case> cases = deck_cases(context_, mesh_, further_cases);
  for (const Case& one : cases) case_names_.push_back(one.name);
  for (const std::vector<std::size_t>& positions : group_by_faces(cases)) {
    std::vector<Case> members;
    members.reserve(positions.size());
    for (const std::size_t position : positions) members.push_back(cases[position]);
    discretization.faces = members[0].faces;
    groups_.emplace_back(context_, discretization, std::move(members), options_);
  }
}

Needs Comparison::needs() const {
  double memory = field_.memory(team_size_) + campaign_->memory_bytes(team_size_);
  for (const CaseGroup& group : groups_) memory += group.memory(team_size_);
  return {memory, campaign_->disk_bytes()};
}

void Comparison::describe(const Results& results) const {
  field_.describe(results["field"]);
  groups_[0].methods().describe(results);
}

Index Comparison::run(PhaseSeconds& seconds) {
  const Index remaining = campaign_->remaining().size();
  const Teams teams(context_.world, team_size_);
  std::unique_ptr<FieldSource> fields;
  Range slices;
  {
    const PhaseTimer timer(seconds, "setup");
    fields = field_.source(teams.team);
    for (CaseGroup& group : groups_) slices = hull(slices, group.start(teams.team));
  }
  campaign_->run(teams, *fields, slices, loop_options(context_, false), seconds,
                 [&](Index, const FieldSample& field, SampleRow& row) {
                   for (CaseGroup& group : groups_) group.solve(field, row);
                 });
  for (const CaseGroup& group : groups_) group.finish(context_.world, file_, seconds);
  groups_.clear();
  return remaining;
}

}  // namespace nnlod
