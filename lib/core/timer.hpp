#pragma once

#include <chrono>
#include <map>
#include <string>

namespace nnlod {

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// Wall-clock seconds of one rank, by phase.
using PhaseSeconds = std::map<std::string, double>;

/// Adds its own lifetime to one phase.
class PhaseTimer {
 public:
  PhaseTimer(PhaseSeconds& phases, const std::string& phase) : total_(phases[phase]) {}
  PhaseTimer(const PhaseTimer&) = delete;
  PhaseTimer& operator=(const PhaseTimer&) = delete;
  ~PhaseTimer() { total_ += watch_.seconds(); }

 private:
  double& total_;
  Stopwatch watch_;
};

}  // namespace nnlod
