#include "methods/levels/lane_solver.hpp"

#include <bit>
#include <cmath>

#include "core/error.hpp"
#include "methods/levels/exponentials.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

constexpr int face_count = 6;
constexpr int cells_per_front = 4;

SmallMatrix mass_per_volume(int dim) { return cell_mass(dim, {1, 1, 1}); }

/// Visits the coarse nodes whose hats are not 0 at a node of the cells, with their values there.
template <class Visit>
void for_hats_at(const Mesh& mesh, const Coord& node, const Visit& visit) {
  Coord element{};
  Point t{};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    element[axis] = node[axis] / mesh.cells_per_element[axis];
    t[axis] = 1.0 * (node[axis] % mesh.cells_per_element[axis]) / mesh.cells_per_element[axis];
  }
  for (int corner = 0; corner < mesh.corners(); ++corner) {
    if (const double value = hat(mesh.dim, corner, t); value > 0)
      visit(mesh.coarse_nodes().index(element + corner_offset(corner)), value);
  }
}

/// The nodes in a cut across the longest axis.
double section(const Box& cells) {
  const Box nodes = cells.nodes();
  return static_cast<double>(nodes.count()) / std::ranges::max(nodes.extent);
}

}  // namespace

double LaneSolver::modelled_seconds(const Box& cells, Index problems) {
  const auto nodes = static_cast<double>(cells.nodes().count());
  const double cut = section(cells);
  return 2e-7 + nodes * (7e-9 + (cells.dim == 3 ? 9e-11 * std::pow(cut, 1.5) : 1.3e-9 * cut) +
                         static_cast<double>(problems) * 1.5e-9 * cells.dim * cells.dim);
}

double LaneSolver::bytes(const Box& cells) {
  const double cut = section(cells);
  const double factor_entries = cells.dim == 3 ? 20 * std::sqrt(cut) : 9 * std::log2(2 * cut);
  return static_cast<double>(cells.nodes().count()) * (64 * factor_entries + 100 * (1 << cells.dim)) +
         600 * cut * cut;
}

LaneSolver::LaneSolver(Discretization discretization, const std::vector<Problem>& problems)
    : discretization_(std::move(discretization)),
      stiffness_(cell_stiffness(mesh().dim, mesh().spacing(mesh().cells()), discretization_.anisotropy)),
      mass_(mass_per_volume(mesh().dim)),
      factorization_(number_nodes()) {
  plan_matrix();
  plan_outlets();
  for (const Problem& problem : problems) loads_.push_back(plan_load(problem));
  coefficients_.resize((one() + Index{1}) * lanes());
  solution_.fine = Slab(mesh().cells().nodes());
  solution_.boundary_inflow.resize(discretization_.site.boundaries().size());
}

double LaneSolver::conductance(const Coord& cell) const {
  double sum = 0;
  for (const Site::Term& term : discretization_.site.leakage(cell)) sum += term.conductance;
  return sum;
}

EliminationPlan LaneSolver::number_nodes() {
  const Box cells = mesh().cells(), nodes = cells.nodes();
  entries_.assign(nodes.count(), -1);
  for (const Coord node : nodes) {
    const Site::Node state = discretization_.site.node(node, 1);
    if (state.is_free() && dirichlet_faces_at(nodes, discretization_.faces, node) == 0) {
      entries_[nodes.index(node)] = free_count_++;
    } else if (state.active) {
      held_.push_back(node);
    }
  }
  for (int k = 0; k < std::ssize(held_); ++k) entries_[nodes.index(held_[k])] = free_count_ + k;

  std::vector<std::vector<Link>> links(cells.count());
  for (const Coord cell : cells) {
    for (int corner = 0; corner < mesh().corners() && discretization_.site.is_active(cell); ++corner) {
      if (entry_at(cell, corner) < free_count_)
        links[cells.index(cell)].push_back({corner, entry_at(cell, corner)});
    }
  }
  return plan_dissection(cells, links, 0, mesh().dim == 3 ? 2 * cells_per_front : cells_per_front);
}

void LaneSolver::plan_matrix() {
  for (const Front& front : factorization_.plan().fronts) {
    Terms& terms = matrix_terms_.emplace_back();
    for (const Front::Leaf& leaf : front.leaves) {
      const std::vector<Link> links = expand(leaf.runs);
      const double leakage = conductance(mesh().cells().coord(leaf.index));
      for (std::size_t i = 0; i < links.size(); ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
          const auto to = static_cast<int>(lane_entry(links[i].variable, links[j].variable));
          terms.push_back({to, leaf.index, stiffness_(links[i].local, links[j].local)});
          if (leakage > 0) terms.push_back({to, one(), leakage * mass_(links[i].local, links[j].local)});
        }
      }
    }
  }
}

void LaneSolver::plan_outlets() {
  const Site& site = discretization_.site;
  for (const Coord cell : mesh().cells()) {
    for (int i = 0; i < mesh().corners() && site.is_active(cell); ++i) {
      for (const Site::Term& term : site.leakage(cell))
        values_to_outlets_.push_back(
            {face_count + term.boundary, entry_at(cell, i), -term.conductance / mesh().corners()});
      const int residual = entry_at(cell, i) - free_count_;
      if (residual < 0) continue;
      const auto flux = static_cast<int>(fluxes_to_residuals_.size());
      fluxes_to_residuals_.push_back({residual, static_cast<int>(mesh().cells().index(cell)), flux});
      for (int j = 0; j < mesh().corners(); ++j) {
        values_to_fluxes_.push_back({flux, entry_at(cell, j), stiffness_(i, j)});
        if (conductance(cell) > 0)
          values_to_residuals_.push_back({residual, entry_at(cell, j), conductance(cell) * mass_(i, j)});
      }
    }
  }
  const std::vector<HatRole> roles = hat_roles(discretization_);
  for (int residual = 0; residual < std::ssize(held_); ++residual) {
    const Site::Node state = site.node(held_[residual], 1);
    for (int k = 0; k < state.fixed; ++k)
      residuals_to_outlets_.push_back({face_count + state.boundary[k], residual, 1.0 / state.fixed});
    if (state.fixed > 0) continue;
    for_hats_at(mesh(), held_[residual], [&](Index node, double value) {
      const std::uint8_t faces = roles[node].dirichlet_faces;
      for (int face = 0; face < face_count; ++face) {
        if ((faces >> face & 1) != 0)
          residuals_to_outlets_.push_back({face, residual, value / std::popcount(faces)});
      }
    });
  }
}

/// Less the datum.
std::vector<double> LaneSolver::held_values(const CoarseProblem& coarse) const {
  std::vector<double> values;
  for (const Coord& node : held_) {
    const Site::Node state = discretization_.site.node(node, 1);
    double& value = values.emplace_back(state.fixed > 0 ? state.value - coarse.datum() : 0);
    if (state.fixed == 0)
      for_hats_at(mesh(), node,
                  [&](Index hat, double weight) { value += weight * coarse.boundary_values()[hat]; });
  }
  return values;
}

LaneSolver::Load LaneSolver::plan_load(const Problem& problem) const {
  const Site& site = discretization_.site;
  const CoarseProblem coarse(discretization_, problem, Comm::self());
  Load load{.datum = coarse.datum(), .outlets = std::vector<double>(face_count + site.boundaries().size())};
  const std::vector<double> held = held_values(coarse);
  std::vector<double> sums(free_count_ + held.size()), local;
  const Box in_element{mesh().dim, mesh().cells_per_element};
  for (const Coord element : mesh().elements()) {
    local.assign(in_element.nodes().count(), 0.0);
    const LoadTotals totals = add_element_load(discretization_, problem, element, in_element, local);
    for (int face = 0; face < face_count; ++face) load.outlets[face] += totals.faces[face];
    for (const Coord node : in_element.nodes()) {
      const int entry = entry_at(element * in_element.extent + node, 0);
      if (entry >= 0) sums[entry] += local[in_element.nodes().index(node)];
    }
  }
  for (const Coord cell : mesh().cells()) {
    for (int i = 0; i < mesh().corners() && site.is_active(cell); ++i) {
      const int row = entry_at(cell, i);
      for (const Site::Term& term : site.leakage(cell)) {
        const double amount = term.conductance * (term.value - load.datum) / mesh().corners();
        sums[row] += amount;
        load.outlets[face_count + term.boundary] += amount;
      }
      double lifted = 0;
      for (int j = 0; j < mesh().corners() && row < free_count_; ++j) {
        if (entry_at(cell, j) < free_count_) continue;
        lifted += stiffness_(i, j) * held[entry_at(cell, j) - free_count_];
        sums[row] -= conductance(cell) * mass_(i, j) * held[entry_at(cell, j) - free_count_];
      }
      if (lifted != 0) load.to_nodes.push_back({row, static_cast<int>(mesh().cells().index(cell)), -lifted});
    }
  }
  for (const auto& share : residuals_to_outlets_)
    load.outlets[share.to] -= share.factor * sums[free_count_ + share.from];
  std::ranges::copy(held, sums.begin() + free_count_);
  for (int entry = 0; entry < std::ssize(sums); ++entry) {
    if (sums[entry] != 0) load.to_nodes.push_back({entry, one(), sums[entry]});
  }
  if (const std::optional<int> axis = flow_axis(discretization_, problem)) {
    const Point& size = mesh().size;
    const double drop = problem.face_values[2 * *axis]({}) - problem.face_values[2 * *axis + 1]({});
    load.flow = {2 * *axis + 1, -size[*axis] * size[*axis] / (drop * size[0] * size[1] * size[2])};
  }
  return load;
}

void LaneSolver::factor(std::span<const Medium> media) {
  const int width = lanes();
  std::array<const double*, 64> logs{};
  for (int lane = 0; lane < width; ++lane)
    logs[lane] = media[std::min<std::size_t>(lane, media.size() - 1)].log_coefficient.values.data();
  double* coefficient = coefficients_.data();
  for (int cell = 0, count = one(); cell < count; ++cell) {
    for (int lane = 0; lane < width; ++lane) *coefficient++ = logs[lane][cell];
  }
  std::fill_n(coefficient, width, 0.0);
  exponentiate(coefficients_);
  factorization_.factor(
      [&](int front, double* matrix) {
        factorization_.kernels().add_scaled(matrix_terms_[front], coefficients_.data(), matrix);
      },
      Factors::keep);
}

void LaneSolver::solve(Index problem) {
  const LaneKernels<double>& kernels = factorization_.kernels();
  solved_ = &loads_[problem];
  values_.assign((free_count_ + held_.size()) * lanes(), 0.0);
  kernels.add_scaled(solved_->to_nodes, coefficients_.data(), values_.data());
  factorization_.forward(values_.data());
  factorization_.backward(values_.data());

  fluxes_.assign(fluxes_to_residuals_.size() * lanes(), 0.0);
  residuals_.assign(held_.size() * lanes(), 0.0);
  outlets_.assign(solved_->outlets.size() * lanes(), 0.0);
  kernels.add_scaled(values_to_fluxes_, values_.data(), fluxes_.data());
  kernels.add_products(fluxes_to_residuals_, coefficients_.data(), fluxes_.data(), residuals_.data());
  kernels.add_scaled(values_to_residuals_, values_.data(), residuals_.data());
  kernels.add_scaled(residuals_to_outlets_, residuals_.data(), outlets_.data());
  kernels.add_scaled(values_to_outlets_, values_.data(), outlets_.data());
}

const Solution& LaneSolver::solution(int lane) {
  const Index width = lanes();
  const double datum = solved_->datum;
  bool finite = true;
  for (std::size_t node = 0; node < entries_.size(); ++node) {
    const double value = values_[std::max(entries_[node], 0) * width + lane];
    finite &= std::isfinite(value);
    solution_.fine.values[node] = entries_[node] < 0 ? NAN : value + datum;
  }
  for (int outlet = 0; outlet < std::ssize(solved_->outlets); ++outlet) {
    const double inflow = solved_->outlets[outlet] + outlets_[outlet * width + lane];
    finite &= std::isfinite(inflow);
    (outlet < face_count ? solution_.inflow[outlet] : solution_.boundary_inflow[outlet - face_count]) =
        inflow;
  }
  if (!finite) throw SolveError("the solution is not finite; lower the contrast of the field");
  solution_.effective_permeability.reset();
  if (solved_->flow)
    solution_.effective_permeability = solved_->flow->second * solution_.inflow[solved_->flow->first];
  return solution_;
}

}  // namespace nnlod
