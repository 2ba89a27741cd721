#include <algorithm>
#include <cmath>

#include "core/version.hpp"
#include "deck/deck_input.hpp"
#include "host_process.hpp"
#include "nnlod/nnlod.hpp"
#include "study/budget.hpp"
#include "study/keys/all_keys.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/field_keys.hpp"
#include "study/resources.hpp"
#include "study/solvers.hpp"
#include "study/warnings.hpp"

namespace nnlod::api {
namespace {

/// Every call from outside passes through here, so that only the public errors leave the library.
template <class Work>
auto guarded(const Work& work) {
  const OneThread one_thread;
  try {
    return work();
  } catch (const nnlod::InputError& error) {
    throw InputError(error.what());
  } catch (const nnlod::Error& error) {
    throw Error(error.what());
  }
}

nnlod::Method inner(Method method) {
  return nnlod::Method::parse(method == Method::fem ? "fem" : (method == Method::lod ? "lod" : "nn"));
}

}  // namespace

struct Solution::Values {
  std::vector<double> u;
  std::vector<double> inflow;
  std::optional<double> effective_permeability;
  std::map<std::string, double> budget;
};

Solution::Solution(std::shared_ptr<const Values> values) : values_(std::move(values)) {}
const std::vector<double>& Solution::u() const { return values_->u; }
const std::vector<double>& Solution::inflow() const { return values_->inflow; }
const std::map<std::string, double>& Solution::budget() const { return values_->budget; }
std::optional<double> Solution::effective_permeability() const { return values_->effective_permeability; }

/// Fields, sources and solvers are made at their first use: a study needs no model until it asks for `nn`.
class Study::State {
 public:
  State(const GivenKeys& file, const Keys& keys)
      : input_{Comm::self(),
               Deck(all_keys(), file, parse_keys(all_keys(), keys, "keys"),
                    std::filesystem::absolute("nnlod-out"))
                   .seen_from("solve"),
               [this](const std::string& warning) { warnings_.push_back(warning); }},
        case_(deck_case(input_, deck_mesh(input_.deck))),
        discretization_(Solvers(input_, {}, {case_}).discretization()) {
    if (input_.deck.has("field.tensor"))
      throw input_.deck.error(
          "field.tensor",
          "the library takes one value per cell; use field.variable and field.anisotropy, or the program");
  }

  const Discretization& discretization() const { return discretization_; }

  std::vector<double> draw_field(Index sample) {
    if (!field_) field_.emplace(input_, discretization_.mesh);
    if (!fields_ && case_.has_source()) field_->warn_of_source(input_);
    if (!fields_) fields_ = field_->source(input_.world);
    const Index count = field_->sample_count().value_or(std::numeric_limits<Index>::max());
    if (sample < 0 || sample >= count)
      throw nnlod::InputError("the field has no sample {}; give one from 0 to {}", sample, count - 1);
    return fields_->draw(sample, {0, discretization_.mesh.cells().slice_count()}).log_coefficient.values;
  }

  std::vector<double> local_matrices(const std::vector<double>& log_coefficient, Method method) {
    if (method == Method::fem) throw nnlod::InputError("fem has no local matrices; use lod or nn");
    const Medium field = checked_field(log_coefficient);
    if (!sources_.contains(method)) sources_.emplace(method, checked(method).source(inner(method)));
    const Index elements = discretization_.mesh.elements().count();
    std::vector<double> rows(elements * discretization_.row_length());
    sources_.at(method)->compute(field, {0, elements}, rows);
    return rows;
  }

  nnlod::Solution solve(const std::vector<double>& log_coefficient, Method method) {
    const Medium field = checked_field(log_coefficient);
    if (!solvers_.contains(method))
      solvers_.emplace(method, checked(method).solver(inner(method), input_.world));
    return solvers_.at(method)->solve(field, Detail::coarse).front();
  }

  std::vector<std::string> warnings() const {
    std::vector<std::string> all;
    const auto add = [&](const std::vector<std::string>& more) {
      std::ranges::copy_if(more, std::back_inserter(all),
                           [&](const auto& one) { return std::ranges::count(all, one) == 0; });
    };
    add(warnings_);
    for (const auto& [method, source] : sources_)
      add(method_warnings(inner(method).name(), source->tallies(), discretization_));
    for (const auto& [method, solver] : solvers_)
      add(method_warnings(inner(method).name(), solver->tallies(), discretization_));
    return all;
  }

 private:
  Solvers checked(Method method) const {
    Solvers solvers(input_, {inner(method)}, {case_});
    solvers.open();
    if (const auto shortage = memory_shortage(input_.world, solvers.memory(inner(method), 1)))
      throw nnlod::InputError(*shortage);
    return solvers;
  }

  Slab checked_field(const std::vector<double>& values) const {
    const Box cells = discretization_.mesh.cells();
    if (std::ssize(values) != cells.count()) {
      throw nnlod::InputError("the field has {} values; give one for each of the {} cells", values.size(),
                              cells.count());
    }
    Slab field(cells);
    for (Index cell = 0; cell < cells.count(); ++cell) {
      if (!discretization_.site.is_active(cells.coord(cell))) continue;
      if (!std::isnormal(std::exp(values[cell])))
        throw nnlod::InputError("value {} of the field is {}; give ln A, for a positive and finite A", cell,
                                values[cell]);
      field.values[cell] = values[cell];
    }
    return field;
  }

  std::vector<std::string> warnings_;
  StudyInput input_;
  Case case_;
  Discretization discretization_;
  std::optional<DeckField> field_;
  std::unique_ptr<FieldSource> fields_;
  std::map<Method, std::unique_ptr<LocalMatrixSource>> sources_;
  std::map<Method, std::unique_ptr<SampleSolver>> solvers_;
};

Study Study::from_keys(const Keys& keys) {
  return guarded([&] {
    start_libraries();
    return Study(std::make_unique<State>(GivenKeys(), keys));
  });
}

Study Study::from_deck(const std::string& path, const Keys& keys) {
  return guarded([&] {
    start_libraries();
    return Study(std::make_unique<State>(read_deck(all_keys(), path, Comm::self()), keys));
  });
}

Study::Study(std::unique_ptr<State> state) : state_(std::move(state)) {}
Study::Study(Study&& other) noexcept = default;
Study& Study::operator=(Study&& other) noexcept = default;
Study::~Study() = default;

Shape Study::cell_shape() const { return state_->discretization().mesh.cells().shape(); }
Shape Study::node_shape() const { return state_->discretization().mesh.coarse_nodes().shape(); }
Shape Study::local_matrix_shape() const {
  return {state_->discretization().mesh.elements().count(), state_->discretization().row_length()};
}

std::vector<double> Study::draw_field(std::int64_t sample) {
  return guarded([&] { return state_->draw_field(sample); });
}

std::vector<double> Study::local_matrices(const std::vector<double>& log_coefficient, Method method) {
  return guarded([&] { return state_->local_matrices(log_coefficient, method); });
}

Solution Study::solve(const std::vector<double>& log_coefficient, Method method) {
  nnlod::Solution found = guarded([&] { return state_->solve(log_coefficient, method); });
  const int faces = 2 * state_->discretization().mesh.dim;
  std::map<std::string, double> budget{{"wells", found.well_inflow}, {"source", found.source_inflow}};
  const std::vector<std::string> names = inflow_names(state_->discretization());
  const std::vector<double> terms = inflows(found, faces / 2);
  for (std::size_t i = 0; i < names.size(); ++i) budget[names[i]] = terms[i];
  return Solution(std::make_shared<const Solution::Values>(
      Solution::Values{std::move(found.coarse),
                       {found.inflow.begin(), found.inflow.begin() + faces},
                       found.effective_permeability,
                       std::move(budget)}));
}

std::vector<std::string> Study::warnings() const { return state_->warnings(); }

std::string version() { return program_version(); }

}  // namespace nnlod::api
