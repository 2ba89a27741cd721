#pragma once

#include "schemes/fine_solver.hpp"
#include "schemes/node_storage.hpp"
#include "time/history_adjoint.hpp"

namespace nnlod {

/// Q1 elements on the fine mesh as a system in time, for some problems on one domain. Its readings are the
/// budget, as in `write_budget`. A functional's positions are the fine nodes, and then the outlets.
class FineHistory : public AdjointSystem {
 public:
  /// Collective.
  FineHistory(const Domain& domain, const std::vector<Problem>& problems, const Comm& team, SolverPath path);

  const NodeGrid& grid() const { return operator_.grid(); }
  Range needed_slices() const { return operator_.needed_slices(); }

  /// Collective. Adds a problem, or replaces the one that an earlier call added. Returns its number.
  std::size_t set_further_problem(const Problem& problem);
  /// The medium of the solves that follow, and where it now lies if it is the same.
  void set_medium(const Medium& medium, bool is_new);
  /// The problem of the solves that follow.
  void select(std::size_t problem);
  const TimePlan& plan() const { return selected_->plan; }

  /// Sets the budget of an output from its readings.
  void report(Index output, std::span<const double> readings, Solution& solution) const;
  /// Adds the weights of the budget to a functional.
  void add_flow_weights(const FlowWeights& weights, Functional& functional) const;

  const Comm& team() const override { return grid().team(); }
  Index size() const override { return grid().count(); }
  std::vector<ReadingGroup> reading_groups() const override;
  void set_data(const Forcing& data) override;
  void initial_state(std::span<double> u) override;
  void apply_mass(std::span<const double> u, std::span<double> product) override;
  void solve(double shift, std::span<const double> from, std::span<double> u) override;
  void solve_ahead(double shift, const SmallMatrix& from, SmallMatrix& u) override;
  void read(std::span<double> readings) override;
  void solve_adjoint(double shift, const Functional& functional, std::span<const double> source,
                     std::span<double> v) override;
  void add_energies(std::span<const double> v, std::span<const double> u,
                    std::span<double> gradient) override;

 protected:
  const Domain& domain() const { return domain_; }
  const Medium& medium() const { return *medium_; }
  Index budget_size() const;

 private:
  struct Prepared {
    Prepared(const Domain& domain, const Problem& problem, const FineOperator& fine);

    TimePlan plan;
    NodeStorage storage;
    /// One for each of the plan's forcings.
    std::vector<NodeLoad> loads;
    LoadCount load_count;
  };

  void set_operator(const Site& site, Index number);
  void prepare(double shift);
  Flows solve_into_values(const NodeLoad& load, double shift, std::span<const double> from, bool is_near);

  Domain domain_;
  FineOperator operator_;
  std::vector<std::unique_ptr<Prepared>> problems_;
  std::size_t own_problems_;
  const Prepared* selected_ = nullptr;
  const Medium* medium_ = nullptr;

  /// What the operator holds: its number, whether it has the medium, and the shift of its factors or NaN.
  Index operator_number_ = 0;
  bool has_medium_ = false;
  double shift_ = NAN;
  /// With 0 at the held nodes.
  std::vector<double> mass_;

  const NodeLoad* load_ = nullptr;
  std::optional<NodeLoad> passing_load_;
  /// Whether the data are zero, so that a step may end far from where it began.
  bool is_unforced_ = false;
  /// How many of the next solves `solve_ahead` has begun.
  int begun_ = 0;
  NodeArray<double> u_, other_;
  Flows flows_;
};

/// What each factorization of a history gets.
LoadCount loads_per_factoring(const TimePlan::Work& work);

}  // namespace nnlod
