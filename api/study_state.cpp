#include "study_state.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "domain/history.hpp"
#include "study/corner_leaks.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/ensemble_keys.hpp"
#include "study/keys/file_defaults.hpp"
#include "study/model_choice.hpp"
#include "study/resources.hpp"
#include "study/warnings.hpp"
#include "surrogate/audit.hpp"
#include "text/strings.hpp"

namespace nnlod::api {
namespace {

/// Between these, A is a normal number.
constexpr double least_log = -708.39, most_log = 709.78;

/// In the order of `Method`.
constexpr std::array public_kinds{&fem_method, &lod_method, &nn_method, &fv_method};

Method outer(const nnlod::Method& method) {
  return static_cast<Method>(std::ranges::find(public_kinds, method.kind) - public_kinds.begin());
}

/// With the mesh that the program would take for the methods and the model that the deck names.
Deck completed(const Deck& given) {
  Deck deck = with_file_defaults(given, Comm::self());
  const auto names = [&](const char* method) {
    return std::ranges::any_of(std::array{"solve.methods", "ensemble.methods"}, [&](const char* key) {
      return deck.given(key) && deck.contains(key, method);
    });
  };
  if (names("lod")) deck = with_patch_defaults(deck);
  return names("nn") || deck.given("network.model") ? with_model_defaults(deck, Comm::self()) : deck;
}

[[noreturn]] void refuse_cell(const Box& cells, Index cell, double value) {
  const Coord at = cells.coord(cell);
  throw nnlod::InputError("the field is {} at [{}]; give ln A, for a positive and finite A",
                          std::isnan(value) ? "NaN" : fmt::format("{}", value),
                          fmt::join(at.rend() - cells.dim, at.rend(), ", "));
}

}  // namespace

nnlod::Method inner(Method method) { return {public_kinds.at(static_cast<std::size_t>(method))}; }

Study::State::State(const Deck& deck, const std::string& case_name)
    : input_{Comm::self(), completed(deck),
             [this](const std::string& warning) {
               if (std::ranges::count(warnings_, warning) == 0) warnings_.push_back(warning);
             }},
      is_tensor_(input_.deck.has("field.tensor")),
      case_(case_named(case_name)),
      discretization_(Solvers(input_, {}, {case_}).discretization()),
      default_method_(outer(nnlod::default_method(discretization_, {&case_.problem, 1}))),
      observed_(observed(discretization_, case_.problem)) {
  if (!discretization().site.has_inactive()) return;
  const Box cells = discretization().mesh.cells();
  for (const Coord cell : cells) {
    if (!discretization().site.is_active(cell)) inactive_.push_back(cells.index(cell));
  }
}

Case Study::State::case_named(const std::string& name) const {
  const Mesh mesh = deck_mesh(deck());
  std::vector<std::string> names = deck().names("case");
  std::vector<Case> flow;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    names.push_back(flow_case(mesh, axis).name);
    if (names.back() == name && std::ranges::count(names, name) == 1) flow.push_back(flow_case(mesh, axis));
  }
  for (Case& one : observed_cases(input_, mesh, flow)) {
    if (one.name == name) return std::move(one);
  }
  throw nnlod::InputError("there is no case '{}'; the deck has {}", excerpt(name), join(names, ", "));
}

ObservedCase Study::State::observed(const Discretization& own, const Problem& posed) const {
  ObservedCase found = case_with_quantities(deck(), own, posed, default_method_ == Method::fv);
  if (flow_axis(own, posed)) std::ranges::copy(bound_quantities(), std::back_inserter(found.quantities));
  std::ranges::sort(found.quantities, {}, &Quantity::name);
  return found;
}

DeckField& Study::State::deck_field() {
  if (field_) return *field_;
  field_.emplace(input_, discretization().mesh);
  field_->require_unfed_barriers({&case_, 1});
  return *field_;
}

std::vector<double> Study::State::draw_field(Index sample) {
  if (!fields_) fields_ = deck_field().source(input_.world);
  const Index count = deck_field().sample_count().value_or(std::numeric_limits<Index>::max());
  if (sample < 0 || sample >= count)
    throw nnlod::InputError("the field has no sample {}; give one from 0 to {}", sample, count - 1);
  Medium medium = fields_->draw(sample, {0, discretization().mesh.cells().slice_count()});
  if (!is_tensor_) return std::move(medium.log_coefficient.values);
  std::vector<double> values;
  for (int axis = 0; axis < discretization().mesh.dim; ++axis)
    std::ranges::copy(medium.log_along(axis).values, std::back_inserter(values));
  return values;
}

NoiseMap& Study::State::noise_map() {
  if (noise_map_) return *noise_map_;
  if (deck().text("field.kind") == "file")
    throw deck().error("field.kind", "the fields of files are not made of noise; use lognormal or mixture");
  return noise_map_.emplace(deck_field().options(), discretization().mesh);
}

Solvers Study::State::checked(const StudyInput& input, std::vector<Case> cases, Method method) const {
  // Some defaults follow the methods that the deck names.
  StudyInput named = input;
  if (method == Method::lod) named.deck = input.deck.with("solve.methods", "lod", "the call");
  Solvers solvers(named, {inner(method)}, std::move(cases), deck_permeability(deck()));
  check_corner_leaks(input, discretization().mesh, solvers.methods(), solvers.cases());
  solvers.open();
  const double bytes = solvers.memory(inner(method), 1, observed_.readout);
  if (const auto shortage = memory_shortage(input_.world, bytes)) throw nnlod::InputError(*shortage);
  reserve_memory(input_.world, bytes);
  return solvers;
}

Study::State::Solver& Study::State::solver(Method method) {
  if (const auto known = solvers_.find(method); known != solvers_.end()) return known->second;
  const Solvers maker = checked(input_, {case_}, method);
  const MethodKind& kind = *inner(method).kind;
  Solver made{nullptr, nullptr, {observed_, kind, true}, {observed_, kind, false}};
  if (kind.differentiable != nullptr) {
    auto own = kind.differentiable({.discretization = discretization(),
                                    .problems = {case_.problem},
                                    .is_tensor = is_tensor_,
                                    .permeability = maker.permeability()});
    made.differentiable = own.get();
    made.solver = std::move(own);
  } else {
    made.solver = maker.solver(inner(method), input_.world);
  }
  return solvers_.emplace(method, std::move(made)).first->second;
}

void Study::State::read_field(std::span<const double> values) {
  const Box cells = discretization().mesh.cells();
  const int axes = is_tensor_ ? cells.dim : 1;
  if (std::ssize(values) != axes * cells.count()) {
    throw nnlod::InputError("the field has {} values; give {} for each of the {} cells", values.size(),
                            is_tensor_ ? "one per axis" : "one", cells.count());
  }
  const auto read = [&](int axis, Slab& field) {
    if (field.values.empty()) field = Slab(cells);
    std::ranges::copy(values.subspan(axis * cells.count(), cells.count()), field.values.begin());
    for (const Index cell : inactive_) field.values[cell] = 0;
    for (const double& value : field.values) {
      if (!(value >= least_log && value <= most_log)) refuse_cell(cells, &value - field.values.data(), value);
    }
  };
  if (!is_tensor_) return read(0, medium_.log_coefficient);
  medium_.log_tensor.resize(axes);
  medium_.log_coefficient = Slab(cells);
  for (int axis = 0; axis < axes; ++axis) {
    read(axis, medium_.log_tensor[axis]);
    for (Index cell = 0; cell < cells.count(); ++cell)
      medium_.log_coefficient.values[cell] += medium_.log_tensor[axis].values[cell] / axes;
  }
}

std::vector<double> Study::State::local_matrices(std::span<const double> field, Method method) {
  if (const MethodKind& kind = *inner(method).kind; kind.source == nullptr)
    throw nnlod::InputError("{} has no local matrices; use lod or nn", kind.name);
  read_field(field);
  if (!sources_.contains(method))
    sources_.emplace(method, checked(input_, {case_}, method).source(inner(method)));
  const Index elements = discretization().mesh.elements().count();
  std::vector<double> rows(elements * discretization().row_length());
  sources_.at(method)->compute(medium_, {0, elements}, rows);
  return rows;
}

bool Study::State::holds(const Solver& own, Held least) const {
  return own.held >= least && own.medium.log_coefficient.values == medium_.log_coefficient.values &&
         std::ranges::equal(own.medium.log_tensor, medium_.log_tensor, {}, &Slab::values, &Slab::values);
}

std::vector<nnlod::Solution> Study::State::solve_medium(Solver& own, Detail detail) {
  own.held = Held::nothing;
  std::swap(medium_, own.medium);
  std::vector<nnlod::Solution> found = own.solver->solve(own.medium, detail);
  own.held = Held::solution;
  check_bounds(found[0]);
  own.solver->audit(own.medium, own.solved++);
  return found;
}

void Study::State::solve_for_gradient(Solver& own) {
  own.held = Held::nothing;
  std::swap(medium_, own.medium);
  own.differentiable->solve_for_gradient(own.medium);
  own.held = Held::solution;
}

/// Once for a study, so that a loop over fields gathers no list of warnings.
void Study::State::check_bounds(const nnlod::Solution& found) {
  if (has_warned_of_bounds_) return;
  const std::optional<std::string> warning =
      bounds_warning({found.permeability_upper}, {found.permeability_lower});
  if (warning) input_.warn(*warning);
  has_warned_of_bounds_ = warning.has_value();
}

std::vector<Solution> Study::State::solve(std::span<const double> field, Method method) {
  read_field(field);
  Solver& own = solver(method);
  return own.with_maps.solutions(solve_medium(own, own.with_maps.detail()), own.medium);
}

std::vector<double> Study::State::quantity_values(std::span<const double> field, Method method) {
  read_field(field);
  Solver& own = solver(method);
  return own.without_maps.quantities(solve_medium(own, own.without_maps.detail()), own.medium);
}

std::vector<double> Study::State::gradient(std::span<const double> field, std::span<const double> weights,
                                           Method method) {
  if (const MethodKind& kind = *inner(method).kind; kind.differentiable == nullptr)
    throw nnlod::InputError("{} has no gradient; use fem or fv", kind.name);
  if (is_tensor_) {
    throw deck().error("field.tensor",
                       "a tensor per cell has no gradient; use field.variable and field.anisotropy");
  }
  const Index times = solution_count(problem()), count = std::ssize(quantities()) * times;
  if (std::ssize(weights) != count) {
    throw nnlod::InputError("there are {} weights; give {}, one for each quantity and time", weights.size(),
                            count);
  }
  for (Index k = 0; k < count; ++k) {
    if (std::isfinite(weights[k])) continue;
    throw nnlod::InputError("the weight of {} is {}; give a finite number", quantities()[k / times].name,
                            weights[k]);
  }
  read_field(field);
  Solver& own = solver(method);
  if (!holds(own, Held::solution)) solve_for_gradient(own);
  return own.differentiable->gradient(own.medium, own.without_maps.weights(weights, own.medium));
}

std::map<Method, Tallies> Study::State::tallies() const {
  std::map<Method, Tallies> all = past_tallies_;
  for (const auto& [method, source] : sources_) {
    for (const auto& [name, count] : source->tallies()) all[method][name] += count;
  }
  for (const auto& [method, own] : solvers_) {
    for (const auto& [name, count] : own.solver->tallies()) all[method][name] += count;
  }
  return all;
}

std::vector<std::string> Study::State::warnings_since(const Mark& mark) const {
  std::vector<std::string> all;
  const auto add = [&](const std::string& warning) {
    if (std::ranges::count(all, warning) == 0) all.push_back(warning);
  };
  std::ranges::for_each(std::span(warnings_).subspan(mark.of_deck), add);
  for (auto& [method, counts] : tallies()) {
    if (const auto before = mark.tallies.find(method); before != mark.tallies.end()) {
      if (before->second == counts) continue;
      // The audit speaks of the network on all fields so far.
      for (const auto& [name, count] : before->second)
        counts[name] -= std::ranges::count(audit_tallies, name) > 0 ? 0 : count;
    }
    std::ranges::for_each(method_warnings(inner(method).name(), counts), add);
  }
  return all;
}

std::vector<std::string> Study::State::take_warnings() {
  std::vector<std::string> recent = warnings_since(taken_);
  taken_ = {warnings_.size(), tallies()};
  return recent;
}

}  // namespace nnlod::api
