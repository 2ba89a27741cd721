#include "study/keys/campaign_keys.hpp"

#include "study/resources.hpp"

namespace nnlod {
namespace {

void declare(KeyTable& keys) {
  keys.integer("parallel.team_size", "auto",
               "Ranks that share one sample, each owning some of its coarse elements. `auto` is 1 unless "
               "there are fewer samples than ranks, or a sample is too large for one rank.")
      .range(1, 1e9)
      .or_words({"auto"});
  keys.number("checkpoint.interval", "30", "Seconds between commits of finished work.").range(0, 1e9);
  keys.number("checkpoint.wall_time", "",
              "Seconds after which the program commits its work and exits with status 75.")
      .above(0)
      .at_most(1e9);
}

const KeyGroup group(130, "Ranks and checkpoints", declare);

/// Collective. What a sample may take of a rank's share of its node.
double memory_per_rank(const Comm& world) {
  return world.min(0.8 * available_memory() / world.same_node().size());
}

}  // namespace

void declare_first_sample(KeyTable& keys, const std::string& section) {
  keys.integer((section + ".first_sample").c_str(), "0", "The index of the first sample.")
      .range(0, max_samples);
}

Range sample_range(const Deck& deck, const std::string& section) {
  const Index first = deck.integer(section + ".first_sample");
  return {first, first + deck.integer(section + ".samples")};
}

int team_size(const Context& context, Index samples, Index elements, double sample_bytes) {
  const Comm& world = context.world;
  if (context.deck.text("parallel.team_size") == "auto") {
    return automatic_team_size(world.size(), samples, elements, sample_bytes, memory_per_rank(world));
  }
  return static_cast<int>(std::min<Index>(context.deck.integer("parallel.team_size"), world.size()));
}

LoopOptions loop_options(const Context& context, bool in_pairs) {
  return {context.deck.number("checkpoint.interval"), in_pairs, !context.console.quiet()};
}

Provenance provenance(const Context& context, Settings settings) {
  return {to_text(context.resolved), std::move(settings)};
}

}  // namespace nnlod
