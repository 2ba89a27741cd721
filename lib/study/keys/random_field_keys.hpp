#pragma once

#include "deck/deck.hpp"
#include "field/field_options.hpp"

namespace nnlod {

// These are not collective, and throw InputError.

/// The options of any `field.kind` but `file`, as far as they need no file.
FieldOptions random_field_options(const Deck& deck, const Mesh& mesh);

/// The measurements of `field.boreholes`, for a field of these options.
std::vector<Borehole> deck_boreholes(const Deck& deck, const Mesh& mesh, const Site& site,
                                     const FieldOptions& options, std::vector<std::string>& warnings);

/// Whether the mean is that of the boreholes.
bool fits_mean(const Deck& deck);

}  // namespace nnlod
