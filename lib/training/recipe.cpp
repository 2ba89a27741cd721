#include "training/recipe.hpp"

namespace nnlod {

Index default_epochs(Architecture architecture, Index patches) {
  if (architecture == Architecture::paper) return 60;
  const Index patches_to_see = architecture == Architecture::compact ? 7'500'000 : 2'500'000;
  return std::clamp<Index>(patches_to_see / patches, 20, 200);
}

Index default_batch_size(Architecture architecture, Index patches) {
  if (architecture == Architecture::paper) return 100;
  if (patches >= 32768) return 1024;
  if (patches >= 8192) return 512;
  return patches >= 1024 ? 256 : 64;
}

nn::OptimizerOptions default_optimizer(Architecture architecture, nn::Rule rule) {
  const bool plain = architecture == Architecture::paper;
  return {.rule = rule, .beta2 = plain ? 0.999 : 0.95, .clip_norm = plain ? 0.0 : 1.0};
}

}  // namespace nnlod
