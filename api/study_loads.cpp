// Other loads on one field. Each is read as a further case of the deck.
#include <algorithm>
#include <cmath>

#include "domain/history.hpp"
#include "study_state.hpp"

namespace nnlod::api {
namespace {

/// One that the deck does not have.
std::string load_name(const std::vector<std::string>& taken, std::size_t number) {
  std::string name = fmt::format("load{}", number);
  while (std::ranges::count(taken, name) > 0) name += '_';
  return name;
}

Deck with_load(Deck deck, const std::string& name, const Load& load) {
  // Any key makes the case exist.
  Study::Keys keys{{"wells_only", "false"}};
  if (!load.source.empty()) {
    keys["source"] = "0";
    deck = deck.with_default("lod.source_correctors", "true");
  }
  for (const auto& [key, value] : load.keys) keys[key] = value;
  for (const auto& [key, value] : keys)
    deck = deck.with(fmt::format("case.{}.{}", name, key), value, "loads");
  return deck;
}

void add_source(const Box& cells, const std::vector<double>& source, Case& to) {
  if (std::ssize(source) != cells.count()) {
    throw nnlod::InputError("the source has {} values; give one for each of the {} cells", source.size(),
                            cells.count());
  }
  std::vector<double> sum =
      to.problem.cell_source ? *to.problem.cell_source : std::vector<double>(source.size());
  for (Index cell = 0; cell < cells.count(); ++cell) {
    if (!to.site.is_active(cells.coord(cell))) continue;
    if (!std::isfinite(source[cell]))
      throw nnlod::InputError("value {} of the source is {}; give finite numbers", cell, source[cell]);
    sum[cell] += source[cell];
  }
  to.problem.cell_source = std::make_shared<const std::vector<double>>(std::move(sum));
}

}  // namespace

std::vector<std::vector<Solution>> Study::State::solve_loads(std::span<const double> field,
                                                             const std::vector<Load>& loads, Method method) {
  if (!case_.name.empty())
    throw nnlod::InputError("loads change the main problem, not the case {}; use a study of that",
                            case_.name);
  if (loads.empty()) return {};
  read_field(field);
  StudyInput input = input_;
  std::vector<std::string> names;
  for (const Load& load : loads) {
    names.push_back(load_name(deck().names("case"), names.size()));
    input.deck = with_load(input.deck, names.back(), load);
  }
  const Mesh& mesh = discretization().mesh;
  const std::vector<Case> all = observed_cases(input, mesh, {});
  std::vector<Case> cases;
  for (std::size_t k = 0; k < loads.size(); ++k) {
    cases.push_back(*std::ranges::find(all, names[k], &Case::name));
    if (!loads[k].source.empty()) add_source(mesh.cells(), loads[k].source, cases.back());
  }
  const MethodKind& kind = *inner(method).kind;
  const Solvers maker = checked(input, cases, method);
  std::vector<SolutionReader> readers;
  for (std::size_t k = 0; k < cases.size(); ++k) {
    // Several loads have the same quantities, though only some may pose a flow cell.
    ObservedCase own = observed(maker.discretization(k), cases[k].problem);
    if (cases.size() > 1)
      std::erase_if(own.quantities,
                    [](const Quantity& one) { return one.name.starts_with("effective_permeability"); });
    readers.emplace_back(std::move(own), kind, true);
  }

  std::vector<std::vector<Solution>> solutions;
  const auto has_same_operator = [&](const Case& one) {
    return one.faces == all[0].faces && one.site == all[0].site && !flow_axis(discretization(), one.problem);
  };
  if (kind.differentiable != nullptr && std::ranges::all_of(cases, has_same_operator)) {
    Solver& own = solver(method);
    if (!holds(own, Held::factors)) solve_for_gradient(own);
    for (std::size_t k = 0; k < cases.size(); ++k) {
      own.held = Held::nothing;
      const auto found = own.differentiable->solve_loads(own.medium, cases[k].problem, readers[k].detail());
      own.held = Held::factors;
      solutions.push_back(readers[k].solutions(found, own.medium));
    }
    return solutions;
  }
  const std::unique_ptr<CaseSolver> together = maker.solver(inner(method), input_.world);
  const std::vector<nnlod::Solution> found = together->solve(medium_, readers[0].detail());
  together->audit(medium_, 0);
  for (const auto& [name, count] : together->tallies()) past_tallies_[method][name] += count;
  const std::size_t times = solution_count(problem());
  for (std::size_t k = 0; k < cases.size(); ++k)
    solutions.push_back(readers[k].solutions(std::span(found).subspan(k * times, times), medium_));
  return solutions;
}

}  // namespace nnlod::api
