#include <cmath>

#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// Carries each row's sum instead of its diagonal. No step then subtracts, so no contrast costs digits.
class LineSolver : public SystemSolver {
 public:
  explicit LineSolver(std::string name) : name_(std::move(name)) {}

  void factor(const StencilSystem& system) override {
    steps_.resize(system.grid().count());
    double drain_to_left = 0;
    for (Index i = 0; i < std::ssize(steps_); ++i) {
      const auto [left, drain, right] = row_in<1>(system.stencil, i);
      if (system.held[i] != 0) {
        steps_[i] = {};
        drain_to_left = -right;
        continue;
      }
      const double sum = drain + drain_to_left, inverse = 1 / (sum - right);
      if (!(inverse > 0 && std::isfinite(inverse))) throw singular_system(name_);
      steps_[i] = {inverse, -right * inverse};
      drain_to_left = steps_[i].share * sum;
    }
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const StoppingRule& /*accuracy*/) override {
    std::ranges::copy(load.storage(), x.storage().begin());
    const Index count = std::ssize(steps_);
    for (Index i = 1; i < count; ++i) x[i] += steps_[i - 1].share * x[i - 1];
    for (Index i = count - 1; i >= 0; --i) x[i] = steps_[i].inverse_pivot * x[i] + steps_[i].share * x[i + 1];
    // A value that is not finite reaches the first node, also through a share of 0.
    if (!std::isfinite(x[0])) throw singular_system(name_);
    return 0;
  }

 private:
  /// Both are 0 at a held node.
  struct Step {
    double inverse_pivot = 0;
    /// Of this node's load that goes on to the next, and of the next one's value that comes back.
    double share = 0;
  };

  std::string name_;
  std::vector<Step> steps_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_line_solver(const std::string& name) {
  return std::make_unique<LineSolver>(name);
}

}  // namespace nnlod
