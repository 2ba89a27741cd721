#pragma once

#include <map>
#include <string>

namespace nnlod {

/// Named counts behind a run's warnings. They add up over ranks, samples and continued runs.
using Tallies = std::map<std::string, double>;

}  // namespace nnlod
