#pragma once

#include <algorithm>
#include <ctime>
#include <functional>
#include <vector>

namespace nnlod {

/// The median processor time of the repeats, after one run that warms up.
inline double median_seconds(const std::function<void()>& work, int repeats) {
  work();
  std::vector<double> times;
  for (int i = 0; i < repeats; ++i) {
    const std::clock_t start = std::clock();
    work();
    times.push_back(static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

}  // namespace nnlod
