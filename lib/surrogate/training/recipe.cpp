#include "surrogate/training/recipe.hpp"

namespace nnlod {

Index default_epochs(Architecture architecture, Index patches) {
  if (architecture == Architecture::paper) return 60;
  constexpr Index patches_to_see = 7'500'000;
  return std::clamp<Index>(patches_to_see / patches, 20, 200);
}

Index default_batch_size(Architecture architecture, Index patches) {
  if (architecture == Architecture::paper) return 100;
  if (patches >= 32768) return 512;
  return patches >= 4096 ? 256 : 64;
}

nn::OptimizerOptions default_optimizer(Architecture architecture, nn::Rule rule) {
  const bool plain = architecture == Architecture::paper;
  return {.rule = rule,
          .beta1 = rule == nn::Rule::soap ? 0.95 : 0.9,
          .beta2 = plain ? 0.999 : 0.99,
          .clip_norm = plain ? 0.0 : 1.0};
}

}  // namespace nnlod
