#pragma once

#include "deck/deck.hpp"
#include "field/file_field.hpp"

namespace nnlod {

/// The options of `field.kind = file`.
FileFieldOptions file_field_options(const Deck& deck);

}  // namespace nnlod
