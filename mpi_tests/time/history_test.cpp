#include <gtest/gtest.h>

#include <complex>
#include <numbers>
#include <random>

#include "observe/fem_history.hpp"
#include "support/petsc_environment.hpp"
#include "time/integrate.hpp"

namespace nnlod {
namespace {

using Kind = History::Change::Kind;
using Complex = std::complex<double>;

/// z' + rate z = the rate of the one well, for complex rates over six decades: a matrix that is not
/// symmetric. It reads the sums of the real and of the imaginary parts.
class Spirals : public TimeSystem {
 public:
  static constexpr int count = 40;
  static Complex rate(int k) { return std::pow(10.0, 6.0 * k / count - 2) * Complex(1, 0.1); }

  const Comm& team() const override { return team_; }
  Index size() const override { return 2 * count; }
  bool is_symmetric() const override { return false; }
  std::vector<ReadingGroup> reading_groups() const override { return {{2, ReadingGroup::Check::each}}; }
  void set_data(const Forcing& data) override { load_ = data.problem.wells[0].rate; }
  void initial_state(std::span<double> u) override { std::ranges::fill(u, 0.0); }
  void apply_mass(std::span<const double> u, std::span<double> product) override {
    std::ranges::copy(u, product.begin());
  }
  void solve(double shift, std::span<const double> from, std::span<double> u) override {
    sum_ = 0;
    for (int k = 0; k < count; ++k) {
      const Complex z = (load_ + shift * Complex(from[2 * k], from[2 * k + 1])) / (rate(k) + shift);
      u[2 * k] = z.real();
      u[2 * k + 1] = z.imag();
      sum_ += z * std::abs(rate(k));
    }
  }
  void read(std::span<double> readings) override {
    readings[0] = sum_.real();
    readings[1] = sum_.imag();
  }

 private:
  Comm team_ = Comm::self();
  double load_ = 0;
  Complex sum_;
};

TEST(Histories, FollowASystemThatIsNotSymmetric) {
  History history{{1e-3, 0.02, 1, 1.001, 1.5, 30}};
  history.changes = {{0, Kind::well, 0, 0, 1}, {1, Kind::well, 0, 0, -0.5}};
  const Problem problem{.source = 0.0, .wells = {{}}, .history = std::make_shared<const History>(history)};
  Spirals system;
  const Readings found = integrate(TimePlan({}, problem), system);
  for (std::size_t output = 0; output < found.size(); ++output) {
    const double t = history.outputs[output];
    Complex exact = 0;
    for (int k = 0; k < Spirals::count; ++k) {
      const Complex rate = Spirals::rate(k);
      exact += std::abs(rate) / rate * (1.0 - std::exp(-rate * t));
      if (t > 1) exact -= 1.5 * std::abs(rate) / rate * (1.0 - std::exp(-rate * (t - 1)));
    }
    // The ranges are 47 and 4.6.
    EXPECT_NEAR(found[output][0], exact.real(), 0.04) << t;
    EXPECT_NEAR(found[output][1], exact.imag(), 0.004) << t;
  }
}

/// A square with a Dirichlet face, a lake, a river, and a well whose rate changes.
struct Aquifer {
  Domain domain{.mesh = {.coarse = {2, 2, 1}, .cells_per_element = {3, 3, 1}, .refine = 2}};
  Problem problem{.source = 0.3, .wells = {{{0.7, 0.4}}}, .regions = {{{0.4, 0.6}, {0.4, 0.6}}}};
  History history{.outputs = {0, 0.001, 0.05, 0.101, 0.9}, .storage = 1.0};
  Medium medium = Slab(domain.mesh.cells());

  Aquifer() {
    domain.faces = {FaceType::dirichlet, FaceType::neumann, FaceType::neumann, FaceType::neumann};
    problem.face_values[0] = 1.0;
    history.boundaries = {{"lake", CellBoundary::Kind::fixed, {{34, 2}}},
                          {"river", CellBoundary::Kind::leakage, {{3, 0.5, 2}, {9, 0.7, 1}}}};
    domain.site = Site(domain.mesh.cells(), {}, history.boundaries);
    history.changes = {
        {0, Kind::well, 0, 0, -1}, {0.04, Kind::boundary, 0, 0, 2.5}, {0.1, Kind::well, 0, 0, 0.5}};
    std::mt19937 random(1);
    for (double& value : medium.log_coefficient.values)
      value = 2e-9 * static_cast<double>(random() % 1'000'000'000) - 1;
  }

  std::unique_ptr<DifferentiableSolver> solver(const Comm& team) {
    problem.history = std::make_shared<const History>(history);
    return make_fem_history(domain, Interpolation::weighted, {problem}, team);
  }
};

/// Each takes another way through the integrators.
std::vector<Aquifer> aquifers() {
  std::vector<Aquifer> all(6);
  all[1].history.initial = Expression("", "1 + x * y", 2);
  all[2].history.steps = {0.001, 0.04, 0.05, 0.1, 0.101, 0.5, 0.9};
  all[3].history.changes.push_back({0.3, Kind::boundary, 1, 0, 0.1, 5});
  all[3].history.changes.push_back({0.5, Kind::boundary, 0, 0, NAN});
  all[4].problem.face_values[0] = Expression("", "1 + sin(9 * t)", 2, true);
  all[5].history.steady = {{0.02, 0.06}};
  return all;
}

double weighted_sum(const std::vector<Solution>& solutions, const std::vector<SolutionWeights>& weights) {
  double sum = 0;
  for (std::size_t k = 0; k < weights.size(); ++k) {
    const Solution& one = solutions[k];
    sum += weights[k].inflow[0] * one.inflow[0] + weights[k].storage_inflow * one.storage_inflow;
    for (std::size_t b = 0; b < weights[k].boundary_inflow.size(); ++b)
      sum += weights[k].boundary_inflow[b] * one.boundary_inflow[b];
    for (const auto& [region, weight] : weights[k].regions) sum += weight * one.region_means[region];
    for (const auto& [node, weight] : weights[k].coarse) sum += weight * one.coarse_function()[node];
  }
  return sum;
}

TEST(Histories, HaveTheGradientsOfFiniteDifferences) {
  if (!Comm::world().is_root()) return;
  std::vector<std::vector<SolutionWeights>> sums(3, std::vector<SolutionWeights>(5));
  sums[0][2].regions = {{0, 1}};
  sums[1][4].regions = {{0, -3}};
  for (int k = 0; k < 5; ++k) {
    sums[2][k].inflow[0] = 0.1 * k + 0.1;
    sums[2][k].boundary_inflow = {k == 0 ? 0 : 0.3, -1};
    sums[2][k].storage_inflow = k == 3 ? 0.2 : 0;
    sums[2][k].coarse = {{4, k - 1.5}};
  }
  int number = 0;
  for (Aquifer& aquifer : aquifers()) {
    const auto solver = aquifer.solver(Comm::self());
    const auto direction = [](Index cell) { return std::sin(1.7 * static_cast<double>(cell)) + 0.5; };
    constexpr double step = 0.02;
    std::array<std::vector<Solution>, 2> moved;
    for (const int side : {0, 1}) {
      Medium medium = aquifer.medium;
      for (Index cell = 0; cell < 36; ++cell)
        medium.log_coefficient.values[cell] += (2 * side - 1) * step * direction(cell);
      moved[side] = solver->solve(medium, Detail::regions);
    }
    solver->solve(aquifer.medium, Detail::regions);
    for (const std::vector<SolutionWeights>& weights : sums) {
      const std::vector<double> gradient = solver->gradient(aquifer.medium, weights);
      double slope = 0, size = 0;
      for (Index cell = 0; cell < 36; ++cell) {
        slope += gradient[cell] * direction(cell);
        size += std::abs(gradient[cell] * direction(cell));
      }
      const double difference =
          (weighted_sum(moved[1], weights) - weighted_sum(moved[0], weights)) / (2 * step);
      EXPECT_NEAR(slope, difference, 2e-3 * size) << "aquifer " << number;
    }
    ++number;
  }
}

TEST(Histories, CloseTheirBudgetsAndAgreeOnAnyTeam) {
  for (Aquifer& aquifer : aquifers()) {
    const std::vector<Solution> alone =
                                    aquifer.solver(Comm::self())->solve(aquifer.medium, Detail::cell_nodes),
                                shared =
                                    aquifer.solver(Comm::world())->solve(aquifer.medium, Detail::cell_nodes);
    for (std::size_t k = 0; k < alone.size(); ++k) {
      const Solution& one = shared[k];
      EXPECT_NEAR(one.inflow[0] + one.boundary_inflow[0] + one.boundary_inflow[1] + one.well_inflow +
                      one.source_inflow + one.storage_inflow,
                  0, 1e-5);
      EXPECT_NEAR(one.storage_inflow, alone[k].storage_inflow, 1e-5);
      EXPECT_NEAR(one.region_means[0], alone[k].region_means[0], 1e-7);
      EXPECT_NEAR(one.coarse[4], alone[k].coarse[4], 1e-7);
      for (std::size_t node = 0; node < 49; ++node)
        EXPECT_NEAR(one.cell_nodes[node], alone[k].cell_nodes[node], 1e-7);
    }
  }
}

}  // namespace
}  // namespace nnlod
