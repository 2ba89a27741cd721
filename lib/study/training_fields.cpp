#include "study/training_fields.hpp"

#include "io/sample_checksums.hpp"
#include "study/keys/all_keys.hpp"

namespace nnlod {
namespace {

/// Collective. The last of the samples that the model was trained on, or -1.
Index last_training_field(const Comm& world, const DeckField& field, const Mesh& mesh, const Model& model,
                          Range samples) {
  const Range slices{0, mesh.cells().slice_count()};
  Index last = -1;
  world.agree([&] {
    const std::unique_ptr<FieldSource> fields = field.source(Comm::self());
    for (Index sample = samples.end - 1 - world.rank(); sample >= samples.begin && last < 0;
         sample -= world.size()) {
      if (model.was_trained_on(slices_checksum(slices, fields->draw(sample, slices).log_coefficient.values)))
        last = sample;
    }
  });
  return world.max(last);
}

}  // namespace

Index first_fresh_sample(const StudyInput& input, const std::string& section, const DeckField& field,
                         const Mesh& mesh, const Model& model) {
  Range samples = sample_range(input.deck, section);
  // `generate` draws random fields from a stream of its own, so a training field comes here only by way of a
  // file.
  if (!field.sample_count() && model.trained_on.find("field.file") == std::string::npos) return samples.begin;
  const std::string key = section + ".first_sample";
  if (field.sample_count() && !input.deck.given(key) && has_unrecorded_fields(model, field.settings())) {
    throw input.deck.error(key, std::string(unrecorded_fields_fault) +
                                    "; give the first field that it has not seen, or other fields");
  }
  const Index asked = samples.begin, count = samples.size();
  const Index end = field.sample_count().value_or(asked + count + std::ssize(model.field_checksums));
  while (samples.end <= end && !model.field_checksums.empty()) {
    const Index last = last_training_field(input.world, field, mesh, model, samples);
    if (last < 0) break;
    samples = {last + 1, last + 1 + count};
  }
  if (samples.begin == asked || (samples.end <= end && !input.deck.given(key))) return samples.begin;
  throw input.deck.error(
      key, "the model was trained on some of these fields, and would look too good on them; " +
               (samples.end <= end
                    ? fmt::format("start at {}", samples.begin)
                    : fmt::format("give other fields, lower {}.samples, or solve by nn alone", section)));
}

bool has_unrecorded_fields(const Model& model, const Settings& field_settings) {
  const auto is_shared = [&](const auto& setting) {
    return !setting.first.starts_with("field.") || setting.first == "field.anisotropy" ||
           model.trained_on.find(to_text({setting})) != std::string::npos;
  };
  return model.field_checksums.empty() && std::ranges::all_of(field_settings, is_shared);
}

}  // namespace nnlod
