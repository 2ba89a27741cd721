#pragma once

#include <string>

#include "campaign/sample_loop.hpp"
#include "deck/key_table.hpp"
#include "io/file_header.hpp"
#include "study/context.hpp"

namespace nnlod {

/// The most samples of one run, and the largest first sample.
inline constexpr double max_samples = 1e12;

/// Declares `section.first_sample`.
void declare_first_sample(KeyTable& keys, const std::string& section);
/// `section.samples` samples from `section.first_sample`.
Range sample_range(const Deck& deck, const std::string& section);

/// Collective. `parallel.team_size`, at most the number of ranks; or, for `auto`, the best size for that
/// many samples, each of which has `elements` elements and needs `sample_bytes` over its team.
int team_size(const Context& context, Index samples, Index elements, double sample_bytes = 0);

/// Pairs suit samples that cost less than about a hundred fields.
LoopOptions loop_options(const Context& context, bool in_pairs = true);

/// The context's resolved deck, with the settings that the result depends on.
Provenance provenance(const Context& context, Settings settings);

}  // namespace nnlod
