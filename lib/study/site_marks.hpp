#pragma once

#include "io/site_map.hpp"
#include "study/keys/field_keys.hpp"
#include "study/keys/problem_keys.hpp"

namespace nnlod {

/// What the maps of a result show: the field's active cells and boreholes, the deck's probes and boxes, and
/// the wells and boundaries of `solved`.
SiteMap site_marks(const Deck& deck, const Mesh& mesh, const DeckField& field, const Case& solved = {});

}  // namespace nnlod
