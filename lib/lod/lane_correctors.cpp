#include "lod/lane_correctors.hpp"

#include <cmath>
#include <numeric>

#include "lod/element_widths.hpp"
#include "schemes/loads.hpp"

namespace nnlod {
namespace {

/// The fine nodes of a patch's cross-section, up to which the fronts in lanes are quick.
constexpr Index widest_lane_section = 300;
constexpr int most_lane_layers = 8;
/// Beside the size of the weights: by more than this they must not miss their sum.
constexpr double missed_sum_limit = 1e-4;

}  // namespace

bool LaneCorrectors::takes(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Box across{mesh.dim, discretization.patch_elements().extent * mesh.fine_per_element()};
  const int shortest = *std::min_element(across.extent.begin(), across.extent.begin() + mesh.dim);
  return mesh.dim > 1 && across.count() <= widest_lane_section * shortest &&
         discretization.layers <= most_lane_layers && discretization.interpolation == Interpolation::l2;
}

bool LaneCorrectors::is_plain(const Discretization& discretization, Index element) {
  const Window members = Patch(discretization, element).elements;
  for (const Coord offset : members.box) {
    const Coord member = members.origin + offset;
    if (is_narrow(discretization.mesh, member) || !discretization.is_ordinary(member)) return false;
  }
  return true;
}

LaneCorrectors::LaneCorrectors(const Discretization& discretization, std::span<const ElementLoad> loads,
                               std::span<const RelativeProblem> problems)
    : discretization_(discretization), problem_count_(std::ssize(problems)), blocks_(discretization) {
  const Box elements = discretization.mesh.elements();
  for (Index k = 0; k < std::ssize(loads); ++k) {
    const Patch patch(discretization, loads[k].element);
    if (tasks_.empty() || tasks_.back().element != patch.element ||
        tasks_.back().loads.size() == lane_columns)
      tasks_.push_back({patch.element, {k, k}});
    ++tasks_.back().loads.end;
    for (const Coord offset : patch.elements.box)
      elements_.push_back(elements.index(patch.elements.origin + offset));
  }
  std::ranges::sort(elements_);
  elements_.erase(std::unique(elements_.begin(), elements_.end()), elements_.end());
  on_element_.resize(elements_.size());

  const FineElement fine(discretization);
  for (const ElementLoad& load : loads) add(fine, load.element, load.values, -1);
  std::vector<double> values;
  for (int p = 0; p < problem_count_; ++p) {
    for (const Index e : elements_) {
      values.assign(fine.nodes.count(), 0.0);
      add_element_load(discretization, problems[p].problem, elements.coord(e), fine.fine_cells, values);
      if (std::ranges::count(values, 0.0) < std::ssize(values)) add(fine, e, values, p);
    }
  }
}

void LaneCorrectors::add(const FineElement& fine, Index element, std::span<const double> values,
                         int problem) {
  const ElementLayout& layout = blocks_.layout();
  Functional functional{std::vector<float>(blocks_.condenser().factorization().plan().variable_count),
                        std::reduce(values.begin(), values.end()), problem};
  for (Index node = 0; node < std::ssize(values); ++node) {
    if (layout.of_node(node) != ElementLayout::at_corner)
      functional.values[layout.of_node(node)] = static_cast<float>(values[node]);
  }
  for (int c = 0; c < fine.corners; ++c) {
    functional.values[layout.hat(c)] =
        static_cast<float>(std::inner_product(values.begin(), values.end(), &fine.hats(0, c), 0.0));
  }
  functional.condensed = functional.values;
  on_element_[std::ranges::lower_bound(elements_, element) - elements_.begin()].push_back(
      functionals_.size());
  functionals_.push_back(std::move(functional));
}

void LaneCorrectors::condense_functionals(Range places) {
  const LaneFactorization<float>& factors = blocks_.condenser().factorization();
  const Index lanes = blocks_.lanes(), count = factors.plan().variable_count,
              block = blocks_.layout().block_size();
  for (std::size_t round = 0;; ++round) {
    std::vector<std::pair<Index, Functional*>> taken;
    for (Index place = places.begin; place < places.end; ++place) {
      if (round < on_element_[place].size())
        taken.emplace_back(place - places.begin, &functionals_[on_element_[place][round]]);
    }
    if (taken.empty()) return;
    const auto keep = [&](Range variables) {
      for (const auto& [lane, functional] : taken) {
        for (Index v = variables.begin; v < variables.end; ++v)
          functional->condensed[v] = x_[v * lanes + lane];
      }
    };
    x_.assign(count * lanes, 0.0F);
    for (const auto& [lane, functional] : taken) {
      for (Index v = 0; v < count; ++v) x_[v * lanes + lane] = functional->values[v];
    }
    factors.forward(x_.data());
    keep({0, block});
    if (problem_count_ == 0) continue;
    std::fill_n(x_.begin(), block * lanes, 0.0F);
    factors.backward(x_.data());
    keep({block, count});
  }
}

std::optional<std::vector<PointWeights>> LaneCorrectors::solve(const Medium& medium) {
  blocks_.condense(medium, elements_, [&](Range places) { condense_functionals(places); });
  std::vector<PointWeights> found;
  for (Index first = 0; first < std::ssize(tasks_); first += blocks_.lanes()) {
    const auto batch =
        std::span(tasks_).subspan(first, std::min<Index>(blocks_.lanes(), std::ssize(tasks_) - first));
    std::vector<Coord> origins;
    for (const Task& task : batch) origins.push_back(discretization_.patch_origin(task.element));
    const ClampedSides clamped = LanePatch::common_sides(discretization_, origins);
    LanePatch& patch =
        patches_.try_emplace(clamped, discretization_, blocks_, clamped, LanePatch::Kind::elements)
            .first->second;
    patch.move_to(origins);
    for (int lane = 0; lane < std::ssize(batch); ++lane) {
      for (int column = 0; column < batch[lane].loads.size(); ++column) {
        const std::vector<float>& load = functionals_[batch[lane].loads.begin + column].condensed;
        for (int row = 0; row < blocks_.layout().block_size(); ++row)
          patch.load(lane, column, row) = -load[row];
      }
    }
    patch.factor();
    patch.solve();
    for (int lane = 0; lane < std::ssize(batch); ++lane) {
      if (!read(patch, lane, batch[lane], found)) return std::nullopt;
    }
  }
  return found;
}

/// The hats sum to 1, so the weights sum to l(1). What rounding leaves of that is spread over them, so that
/// budgets close and a common level of u costs no digits.
bool LaneCorrectors::read(const LanePatch& patch, int lane, const Task& task,
                          std::vector<PointWeights>& found) const {
  const Patch shape(discretization_, discretization_.mesh.elements().index(task.element));
  std::vector<double> padded(shape.padded_nodes.box.count());
  for (int column = 0; column < task.loads.size(); ++column) {
    const Functional& load = functionals_[task.loads.begin + column];
    patch.write_results(lane, column, -1, padded);
    PointWeights one{shape.nodes,
                     {},
                     direct_parts(patch, lane, column, load),
                     std::vector<double>(discretization_.site.boundaries().size())};
    double missed = load.total, size = 0;
    for (const Coord offset : shape.nodes.box) {
      const double weight =
          one.weights.emplace_back(padded[shape.padded_nodes.index(shape.nodes.origin + offset)]);
      missed -= weight;
      size += std::abs(weight);
    }
    if (!(std::abs(missed) < missed_sum_limit * size)) return false;
    for (double& weight : one.weights) weight += missed * std::abs(weight) / size;
    found.push_back(std::move(one));
  }
  return true;
}

std::vector<double> LaneCorrectors::direct_parts(const LanePatch& patch, int lane, int column,
                                                 const Functional& load) const {
  std::vector<double> parts(problem_count_);
  const int block = blocks_.layout().block_size();
  const Index members = discretization_.patch_elements().count();
  for (Index member = 0; member < members; ++member) {
    if (patch.place(lane, member) < 0) continue;
    for (const std::size_t number : on_element_[patch.place(lane, member)]) {
      const Functional& test = functionals_[number];
      if (test.problem < 0) continue;
      double sum = 0;
      for (int row = 0; row < block; ++row)
        sum += double{test.condensed[row]} * patch.value(lane, column, member, row);
      if (member == members / 2)
        sum += std::inner_product(test.values.begin() + block, test.values.end(),
                                  load.condensed.begin() + block, 0.0);
      parts[test.problem] += blocks_.scale() * sum;
    }
  }
  return parts;
}

}  // namespace nnlod
