#include "study/case_methods.hpp"

namespace nnlod {
namespace {

/// Several solvers as one.
class JoinedSolver : public SampleSolver {
 public:
  /// `positions` says where its solutions stand among all.
  void add(std::unique_ptr<SampleSolver> solver, const std::vector<std::size_t>& positions) {
    parts_.push_back({std::move(solver), positions});
    count_ += positions.size();
  }

  Range needed_slices() const override {
    Range slices;
    for (const Part& part : parts_) slices = hull(slices, part.solver->needed_slices());
    return slices;
  }

  std::vector<Solution> solve(const Medium& medium, Detail detail) override {
    std::vector<Solution> all(count_);
    for (const Part& part : parts_) {
      std::vector<Solution> own = part.solver->solve(medium, detail);
      for (std::size_t i = 0; i < own.size(); ++i) all[part.positions[i]] = std::move(own[i]);
    }
    return all;
  }

  PhaseSeconds seconds() const override { return summed(&SampleSolver::seconds); }
  Tallies tallies() const override { return summed(&SampleSolver::tallies); }

 private:
  struct Part {
    std::unique_ptr<SampleSolver> solver;
    std::vector<std::size_t> positions;
  };

  Tallies summed(Tallies (SampleSolver::*figures)() const) const {
    Tallies sum;
    for (const Part& part : parts_) {
      for (const auto& [name, value] : (*part.solver.*figures)()) sum[name] += value;
    }
    return sum;
  }

  std::vector<Part> parts_;
  std::size_t count_ = 0;
};

}  // namespace

CaseMethods::CaseMethods(const Context& context, Discretization discretization,
                         const std::vector<Case>& cases, const std::vector<Method>& methods) {
  for (const std::vector<std::size_t>& positions : group_by_faces(cases)) {
    discretization.faces = cases[positions[0]].faces;
    groups_.push_back({DeckMethods(context, discretization, methods), positions});
    for (const std::size_t position : positions) groups_.back().problems.push_back(cases[position].problem);
  }
}

double CaseMethods::memory(const Method& method, int team_size) const {
  return static_cast<double>(groups_.size()) * main().memory(method, team_size);
}

double CaseMethods::modelled_seconds(const Method& method) const {
  return static_cast<double>(groups_.size()) * main().modelled_seconds(method);
}

std::unique_ptr<SampleSolver> CaseMethods::solver(const Method& method, const Comm& team) const {
  auto joined = std::make_unique<JoinedSolver>();
  for (const Group& group : groups_)
    joined->add(group.methods.solver(method, group.problems, team), group.positions);
  return joined;
}

}  // namespace nnlod
