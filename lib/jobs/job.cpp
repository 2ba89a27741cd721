#include "jobs/job.hpp"

#include "store/file_header.hpp"
#include "store/sample_loop.hpp"
#include "store/upgrade.hpp"
#include "study/resources.hpp"

namespace nnlod {

int JobInput::team_size(Index samples, Index elements, double sample_bytes) const {
  if (deck.text("parallel.team_size") != "auto")
    return static_cast<int>(std::min<Index>(deck.integer("parallel.team_size"), world.size()));
  const double room_per_rank = world.min(0.8 * available_memory() / world.same_node().size());
  return automatic_team_size(world.size(), samples, elements, sample_bytes, room_per_rank);
}

LoopOptions JobInput::loop_options(bool in_pairs) const {
  return {deck.number("checkpoint.interval"), in_pairs, !quiet};
}

Provenance JobInput::provenance(Settings settings, SiteMap site) const {
  record_face_nodes(resolved, settings);
  return {to_text(resolved), std::move(settings), std::move(site)};
}

}  // namespace nnlod
