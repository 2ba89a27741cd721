#pragma once

#include "study/keys/field_keys.hpp"
#include "surrogate/model.hpp"

namespace nnlod {

/// Collective. The first sample on which to measure a model, which looks too good on its training fields.
/// That is `section.first_sample`; or, if the deck leaves it unset, the first that begins enough fresh
/// samples. Throws InputError if the deck asks for a training field, or there are too few others.
Index first_fresh_sample(const StudyInput& input, const std::string& section, const DeckField& field,
                         const Mesh& mesh, const Model& model);

/// Whether the model was trained on a study with these settings, and its file does not record on which
/// fields.
bool has_unrecorded_fields(const Model& model, const Settings& field_settings);
inline constexpr const char* unrecorded_fields_fault =
    "the model was trained on fields of this file or seed, and does not record on which, so it may look too "
    "good here";

}  // namespace nnlod
