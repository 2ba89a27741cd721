#pragma once

#include "deck/key_table.hpp"
#include "field/table_schedule.hpp"
#include "study/closed_pores.hpp"

namespace nnlod {

/// The section `time`, and the storage.
void declare_time_keys(KeyTable& keys);

inline bool is_transient(const Deck& deck) { return deck.given("time.outputs"); }
/// Whether the deck is transient, and gives u at t = 0.
bool has_initial_state(const Deck& deck);

/// Nothing if the deck is steady. Throws InputError for outputs or steps that do not fit.
std::optional<ScheduleTimes> deck_schedule_times(const Deck& deck);

/// Collective. What the cases of a transient deck share of their histories, which is all but the schedules.
/// `settings` gets the keys and the content of their files.
History deck_history(const StudyInput& input, const Mesh& mesh, const Site& outline, Settings& settings);

/// For a case in time: leaves out the closed pores if it starts from a steady state, and throws InputError if
/// u is ever not unique.
void require_unique_history(const Deck& deck, const Mesh& mesh, ClosedPores& pores, Case& one);

/// Throws InputError if u is constant in time in all these cases of a transient deck.
void require_change(const Deck& deck, const Mesh& mesh, std::span<const Case> cases);

}  // namespace nnlod
