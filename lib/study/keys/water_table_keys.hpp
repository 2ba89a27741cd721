#pragma once

#include "deck/key_table.hpp"
#include "domain/domain.hpp"
#include "study/input.hpp"

namespace nnlod {

/// The sections `water_table` and `fv`.
void declare_water_table_keys(KeyTable& keys);

/// Whether the deck makes some cells convertible.
bool has_water_table(const Deck& deck);

/// Collective. Null if the deck has neither a water table nor another averaging than the harmonic one.
/// `domain` gives the mesh and the site, and `settings` gets what is in use. Throws InputError.
std::shared_ptr<const WaterTable> deck_water_table(const StudyInput& input, const Domain& domain,
                                                   Settings& settings);

}  // namespace nnlod
