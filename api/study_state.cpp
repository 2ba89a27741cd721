#include "study_state.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "study/budget.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/ensemble_keys.hpp"
#include "study/keys/file_defaults.hpp"
#include "study/resources.hpp"
#include "study/warnings.hpp"
#include "surrogate/audit.hpp"
#include "text/strings.hpp"

namespace nnlod::api {
namespace {

/// Between these, A is a normal number.
constexpr double least_log = -708.39, most_log = 709.78;

nnlod::Method inner(Method method) { return {method_kinds.at(static_cast<std::size_t>(method))}; }

[[noreturn]] void refuse_cell(const Box& cells, Index cell, double value) {
  const Coord at = cells.coord(cell);
  throw nnlod::InputError("the field is {} at [{}]; give ln A, for a positive and finite A",
                          std::isnan(value) ? "NaN" : fmt::format("{}", value),
                          fmt::join(at.rend() - cells.dim, at.rend(), ", "));
}

}  // namespace

Study::State::State(const Deck& deck, const std::string& case_name)
    : input_{Comm::self(), with_file_defaults(deck, Comm::self()),
             [this](const std::string& warning) { warnings_.push_back(warning); }},
      case_(case_named(case_name)),
      discretization_(Solvers(input_, {}, {case_}).discretization()),
      observed_(case_with_quantities(deck, discretization_, case_.problem)),
      inflow_names_(inflow_names(discretization())) {
  if (input_.deck.has("field.tensor")) {
    throw input_.deck.error(
        "field.tensor",
        "the library takes one value per cell; use field.variable and field.anisotropy, or the program");
  }
  if (flow_axis(discretization(), case_.problem))
    std::ranges::copy(bound_quantities(), std::back_inserter(observed_.quantities));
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
  return fields_->draw(sample, {0, discretization().mesh.cells().slice_count()}).log_coefficient.values;
}

NoiseMap& Study::State::noise_map() {
  if (noise_map_) return *noise_map_;
  if (deck().text("field.kind") == "file")
    throw deck().error("field.kind", "the fields of files are not made of noise; use lognormal or mixture");
  return noise_map_.emplace(deck_field().options(), discretization().mesh);
}

Solvers Study::State::checked(Method method) const {
  Solvers solvers(input_, {inner(method)}, {case_}, deck_permeability(deck()));
  solvers.open();
  if (const auto shortage =
          memory_shortage(input_.world, solvers.memory(inner(method), 1, observed_.readout)))
    throw nnlod::InputError(*shortage);
  return solvers;
}

Study::State::Solver& Study::State::solver(Method method) {
  if (const auto known = solvers_.find(method); known != solvers_.end()) return known->second;
  const Solvers maker = checked(method);
  const MethodKind& kind = *inner(method).kind;
  Solver made{nullptr,
              {observed_, kind.has_fine_solution ? discretization().mesh.refine : 0, input_.world},
              solution_outputs(kind, discretization(), case_.problem, maker.permeability())};
  if (method == Method::fem) {
    auto fem = make_differentiable_solver(discretization(), discretization().interpolation, case_.problem,
                                          maker.permeability());
    fem_ = fem.get();
    made.solver = std::move(fem);
  } else {
    made.solver = maker.solver(inner(method), input_.world);
  }
  return solvers_.emplace(method, std::move(made)).first->second;
}

void Study::State::read_field(std::span<const double> values) {
  const Box cells = discretization().mesh.cells();
  if (std::ssize(values) != cells.count()) {
    throw nnlod::InputError("the field has {} values; give one for each of the {} cells", values.size(),
                            cells.count());
  }
  Slab& field = medium_.log_coefficient;
  if (field.values.empty()) field = Slab(cells);
  std::ranges::copy(values, field.values.begin());
  for (const Index cell : inactive_) field.values[cell] = 0;
  for (const double& value : field.values) {
    if (!(value >= least_log && value <= most_log)) refuse_cell(cells, &value - field.values.data(), value);
  }
}

std::vector<double> Study::State::local_matrices(std::span<const double> field, Method method) {
  if (const MethodKind& kind = *inner(method).kind; kind.source == nullptr)
    throw nnlod::InputError("{} has no local matrices; use lod or nn", kind.name);
  read_field(field);
  if (!sources_.contains(method)) sources_.emplace(method, checked(method).source(inner(method)));
  const Index elements = discretization().mesh.elements().count();
  std::vector<double> rows(elements * discretization().row_length());
  sources_.at(method)->compute(medium_, {0, elements}, rows);
  return rows;
}

void Study::State::solve_by_fem(const std::function<void(const Medium&)>& work) {
  is_solved_ = false;
  std::swap(medium_, fem_medium_);
  work(fem_medium_);
  is_solved_ = true;
}

/// Once for a study, so that a loop over fields gathers no list of warnings.
void Study::State::check_bounds(const nnlod::Solution& found) {
  if (has_warned_of_bounds_) return;
  const std::optional<std::string> warning =
      bounds_warning({found.permeability_upper}, {found.permeability_lower});
  if (warning) input_.warn(*warning);
  has_warned_of_bounds_ = warning.has_value();
}

Solution::Values Study::State::solve(std::span<const double> field, Method method) {
  read_field(field);
  Solver& own = solver(method);
  const Detail detail = observed_.readout;
  nnlod::Solution found;
  const auto work = [&](const Medium& medium) { found = std::move(own.solver->solve(medium, detail)[0]); };
  method == Method::fem ? solve_by_fem(work) : work(medium_);
  check_bounds(found);
  own.solver->audit(medium_, own.solved++);
  std::vector<double> output_row(own.readout.size());
  own.readout.read(found, method == Method::fem ? fem_medium_ : medium_, output_row);

  const int dim = discretization().mesh.dim;
  Solution::Values values;
  auto quantity = output_row.end() - std::ssize(observed_.quantities);
  values.fine.assign(output_row.begin() + std::ssize(found.coarse), quantity);
  for (const Quantity& named : observed_.quantities) values.quantities[named.name] = *quantity++;
  for (const Quantity& bound : bound_quantities()) {
    if (!inner(method).kind->is_exact && values.quantities.contains(bound.name))
      values.quantities[bound.name] = NAN;
  }
  values.budget = {{"wells", found.well_inflow}, {"source", found.source_inflow}};
  const std::vector<double> terms = inflows(found, dim);
  for (std::size_t i = 0; i < terms.size(); ++i) values.budget[inflow_names_[i]] = terms[i];
  for (const SolutionOutput& output : own.outputs) values.outputs[output.array.name] = output.values(found);
  values.doubtful = !found.doubt.empty();
  return values;
}

std::vector<double> Study::State::gradient(std::span<const double> field, const Weights& weights) {
  std::vector<double> by_quantity(quantities().size());
  for (const auto& [name, weight] : weights) {
    const auto found = std::ranges::find(quantities(), name, &Quantity::name);
    if (found == quantities().end()) {
      std::vector<std::string> names;
      for (const Quantity& quantity : quantities()) names.push_back(quantity.name);
      throw nnlod::InputError("there is no quantity '{}'; the study has {}", excerpt(name),
                              excerpt(join(names, ", "), 400));
    }
    if (!std::isfinite(weight))
      throw nnlod::InputError("the weight of {} is {}; give a finite number", name, weight);
    by_quantity[found - quantities().begin()] = weight;
  }
  read_field(field);
  Readout& readout = solver(Method::fem).readout;
  if (!is_solved_ || medium_.log_coefficient.values != fem_medium_.log_coefficient.values)
    solve_by_fem([&](const Medium& medium) { fem_->solve_for_gradient(medium); });
  return fem_->gradient(
      fem_medium_, readout.weights(by_quantity, fem_medium_, std::ssize(discretization().site.boundaries())));
}

std::map<Method, Tallies> Study::State::tallies() const {
  std::map<Method, Tallies> all;
  for (const auto& [method, source] : sources_) all[method] = source->tallies();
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
