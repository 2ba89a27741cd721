#pragma once

#include "deck/deck.hpp"
#include "field/field_options.hpp"

namespace nnlod {

/// The options of any `field.kind` but `file`. Not collective; reads the boreholes. Throws InputError.
FieldOptions random_field_options(const Deck& deck, const Mesh& mesh, const Site& site,
                                  std::vector<std::string>& warnings);

}  // namespace nnlod
