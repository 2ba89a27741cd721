#pragma once

#include "deck/key_table.hpp"
#include "study/keys/problem_keys.hpp"

namespace nnlod {

struct Particles;

void declare_particle_keys(KeyTable& keys);

/// Collective. Null if the deck has no particle or capture zone. `main` is the deck's main problem, and
/// `settings` gains what was read.
std::shared_ptr<const Particles> deck_particles(const StudyInput& input, const Mesh& mesh, const Case& main,
                                                Settings& settings);

}  // namespace nnlod
