#pragma once

#include <deque>

#include "study/keys/problem_keys.hpp"
#include "study/methods.hpp"

namespace nnlod {

/// `DeckMethods` for several cases, whose types of face may differ. Cases with the same types share a solver.
class CaseMethods {
 public:
  /// Collective. Throws InputError if a method cannot solve one of the cases.
  CaseMethods(const Context& context, Discretization discretization, const std::vector<Case>& cases,
              const std::vector<Method>& methods);

  /// Those of the first case.
  const DeckMethods& main() const { return groups_.front().methods; }
  /// Summed over the solvers.
  double memory(const Method& method, int team_size) const;
  double modelled_seconds(const Method& method) const;

  /// Collective over `team`. Its solutions come in the order of the cases.
  std::unique_ptr<SampleSolver> solver(const Method& method, const Comm& team) const;

 private:
  struct Group {
    DeckMethods methods;
    std::vector<std::size_t> positions;
    std::vector<Problem> problems = {};
  };
  std::deque<Group> groups_;
};

}  // namespace nnlod
