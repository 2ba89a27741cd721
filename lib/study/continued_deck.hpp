#pragma once

#include "deck/deck.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. The resolved deck that a file of results holds; empty if there is no such file.
Settings read_stored_deck(const std::filesystem::path& file, const Comm& world);

/// Collective. The deck of a run that continues `file`: a key that `deck` leaves unset takes its `stored`
/// value. That leaves out how the job is run, and the wells, cases and data files, which are the deck's own:
/// if it drops one it states another problem, and the file's settings refuse it.
Deck continued_deck(const Deck& deck, Settings stored, const std::filesystem::path& file, const Comm& world);

}  // namespace nnlod
