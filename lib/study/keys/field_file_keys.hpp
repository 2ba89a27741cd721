#pragma once

#include "deck/deck.hpp"
#include "field/file_field.hpp"

namespace nnlod {

/// `field.ignore` and `field.decimal`, which hold for every file that a deck names.
IgnoredTopics ignored_topics(const Deck& deck);
DecimalMark decimal_mark(const Deck& deck);

/// The options of `field.kind = file`.
FileFieldOptions file_field_options(const Deck& deck);

}  // namespace nnlod
