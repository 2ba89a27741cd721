#include "schemes/fine_operator.hpp"
#include "solvers/linalg/block_substitution.hpp"

namespace nnlod {
namespace {

/// A step whose budget closes less well is refined.
constexpr double step_balance = 1e-7;
/// The release of a node is a difference, so this share of its operands counts as flow in that test.
constexpr double operand_share = 1e-7;

/// What storage releases as the nodes drop.
class Release {
 public:
  void add(double storing, double drop, double level) {
    sums_[0] += storing * std::max(drop, 0.0);
    sums_[1] += storing * std::min(drop, 0.0);
    sums_[2] += storing * std::abs(level);
  }
  void sum_over(const Comm& team) { team.all_reduce<double>(sums_, MPI_SUM); }
  /// Apart, so that the budget knows the gross flow.
  void add_to(Flows& flows, int outlet, double share_of_operands) const {
    for (const double sign : {1.0, -1.0}) flows.add(outlet, sign * share_of_operands * sums_[2]);
    flows.add(outlet, sums_[0]);
    flows.add(outlet, sums_[1]);
  }

 private:
  std::array<double, 3> sums_{};
};

}  // namespace

void FineOperator::set_site(const Site& site) {
  if (site == domain_.site) return;
  domain_.site = site;
  HeldNodes& held = operator_.system.held;
  grid().team().agree([&] {
    boundary_ = std::make_unique<FineBoundary>(domain_, grid());
    std::ranges::fill(held.storage(), 0);
    boundary_->mark_held(held);
  });
  grid().exchange(held.data());
}

std::vector<double> FineOperator::at_free_nodes(std::vector<double> values) const {
  for (Index i = 0; i < grid().count(); ++i) values[i] = operator_.system.held[i] != 0 ? 0 : values[i];
  return values;
}

void FineOperator::factor(double shift, std::span<const double> mass, LoadCount loads) {
  if (storing_.empty())
    grid().team().agree([&] { storing_ = residual_ = change_ = NodeArray<double>(grid()); });
  std::ranges::transform(mass, storing_.data(), [&](double entry) { return shift * entry; });
  operator_.solver().expect_loads(loads);
  operator_.factor(survey_, boundary_->leakage(), shift > 0 ? &storing_ : nullptr);
}

/// Sets `residual_` to load + shift M from - (K + shift M) u, over the scale.
void FineOperator::find_step_residual(const NodeLoad& load, std::span<const double> from,
                                      NodeArray<double>& u, bool is_zero) {
  if (is_zero) {
    std::ranges::fill(residual_.storage(), 0.0);
  } else {
    multiply(operator_.system.stencil, u.data(), nullptr, residual_.data());
  }
  const double factor = 1 / operator_.scale, datum = load.datum;
  const Index count = grid().count();
  double* residual = residual_.data();
  const double *storing = storing_.data(), *sources = load.sources.empty() ? nullptr : load.sources.data();
  if (from.empty()) {
    for (Index i = 0; i < count; ++i) residual[i] = -residual[i];
  } else {
    for (Index i = 0; i < count; ++i) residual[i] = factor * storing[i] * (from[i] - datum) - residual[i];
  }
  for (Index i = 0; i < count && sources != nullptr; ++i) residual[i] += factor * sources[i];
  for (const Leakage::Leak& leak : boundary_->leakage().leaks)
    residual[leak.node] += factor * leak.conductance * load.leak_values[leak.cell];
}

Flows FineOperator::step(const NodeLoad& load, std::span<const double> from, bool is_near,
                         NodeArray<double>& u, double slack) {
  const Comm& team = grid().team();
  const Index count = grid().count();
  const std::uint8_t* held = operator_.system.held.data();
  std::ranges::fill(u.storage(), 0.0);
  for (Index i = 0; i < count && is_near; ++i) u[i] = storing_[i] > 0 ? from[i] - load.datum : 0;
  bool is_zero = !is_near;
  for (const auto& [node, value] : load.held) {
    u[node] = value;
    is_zero = is_zero && value == 0;
  }
  find_step_residual(load, from, u, !team.any(!is_zero));
  for (Index i = 0; i < count; ++i) residual_[i] = held[i] != 0 ? 0 : residual_[i];
  operator_.solver().solve(residual_, change_, slack);
  return finish_step(load, from, change_.data(), u);
}

bool FineOperator::start_steps(const SmallMatrix& from, SmallMatrix& u) {
  if (from.columns < least_block || grid().dim() == 1 || operator_.solver().path() != SolverPath::elimination)
    return false;
  const Index count = grid().count();
  const double factor = 1 / operator_.scale;
  block_.resize(count * block_loads);
  for (int first = 0; first < from.columns; first += block_loads) {
    const int loads = std::min(block_loads, from.columns - first);
    for (Index i = 0; i < count; ++i) {
      for (int k = 0; k < block_loads; ++k)
        block_[i * block_loads + k] = k < loads ? factor * storing_[i] * from(i, first + k) : 0;
    }
    if (!operator_.solver().solve_block(block_)) return false;
    for (Index i = 0; i < count; ++i) {
      for (int k = 0; k < loads; ++k) u(i, first + k) = block_[i * block_loads + k];
    }
  }
  return true;
}

Flows FineOperator::finish_step(const NodeLoad& load, std::span<const double> from, const double* change,
                                NodeArray<double>& u) {
  const Comm& team = grid().team();
  const Index count = grid().count();
  const auto start = [&](Index i) { return from.empty() ? 0 : from[i] - load.datum; };
  Release release;
  for (Index i = 0; i < count; ++i) {
    release.add(storing_[i], (start(i) - u[i]) - change[i], u[i]);
    u[i] += change[i];
  }

  const double scale = operator_.scale;
  if (!survey_.may_hide_errors() && !boundary_->leakage().has_faint_cell(scale)) {
    // Held nodes store nothing, so their reactions do not depend on the start.
    find_step_residual(load, {}, u, false);
    Flows flows;
    load.find_flows(
        boundary_->leakage(), [&](Index node) { return u[node]; },
        [&](Index node) { return -scale * residual_[node]; }, flows);
    Flows with_operands = flows;
    release.add_to(flows, load.storage_outlet(), 0);
    release.add_to(with_operands, load.storage_outlet(), operand_share);
    for (Flows* sum : {&flows, &with_operands}) sum->sum_over(team);
    // A far outlet has no flow yet, so unlike a steady solve this asks nothing of each.
    if (with_operands.is_balanced(step_balance)) return flows;
  }
  const ResidualInFluxForm steady_part = flux_residual(load);
  return operator_.solver().refine(
      [&](const SplitValues& split, NodeArray<double>& into) {
        Release exact;
        for (Index i = 0; i < count; ++i) {
          const double drop = split.below(start(i), i);
          exact.add(storing_[i], drop, 0);
          into[i] += storing_[i] * drop / scale;
        }
        exact.sum_over(team);
        Flows flows = steady_part(split, into);
        exact.add_to(flows, load.storage_outlet(), 0);
        return flows;
      },
      u);
}

}  // namespace nnlod
