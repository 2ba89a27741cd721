#include <algorithm>
#include <cmath>
#include <filesystem>

#include "core/version.hpp"
#include "deck/deck_input.hpp"
#include "host_process.hpp"
#include "lod/coarse_matrix.hpp"
#include "study/keys/all_keys.hpp"
#include "study_state.hpp"

namespace nnlod::api {
namespace {

/// Every call from outside passes through here, so that only the public errors leave the library.
template <class Work>
auto guarded(const Work& work) {
  const OneThread one_thread;
  try {
    start_libraries();
    return work();
  } catch (const nnlod::InputError& error) {
    throw InputError(error.what());
  } catch (const nnlod::Error& error) {
    throw Error(error.what());
  }
}

/// Errors name their sample.
template <class Work>
auto for_each_sample(const Study::Batch& fields, const Work& work) {
  std::vector<decltype(work(fields[0]))> results;
  const auto named = [&](const Error& error) {
    return fmt::format("sample {}: {}", results.size(), error.what());
  };
  try {
    for (const std::vector<double>& field : fields) results.push_back(work(field));
  } catch (const InputError& error) {
    throw InputError(named(error));
  } catch (const Error& error) {
    throw Error(named(error));
  }
  return results;
}

Deck study_deck(const GivenKeys& file, const Study::Keys& keys) {
  return Deck(all_keys(), file, parse_keys(all_keys(), keys, "keys"), std::filesystem::absolute("nnlod-out"))
      .seen_from("solve");
}

std::span<const double> finite_values(ArrayView array, Index count, const char* name) {
  const std::span values(array.data, array.size);
  if (std::ssize(values) != count)
    throw nnlod::InputError("the {} has {} values; give {}", name, values.size(), count);
  for (const double& value : values) {
    if (std::isfinite(value)) continue;
    throw nnlod::InputError("value {} of the {} is {}; give finite numbers", &value - array.data, name,
                            std::isnan(value) ? "NaN" : "infinite");
  }
  return values;
}

}  // namespace

Solution::Solution(std::shared_ptr<const Values> values) : values_(std::move(values)) {}
const std::vector<double>& Solution::u() const { return values_->outputs.at("u"); }
const std::vector<double>& Solution::fine() const { return values_->fine; }
const std::vector<double>& Solution::inflow() const { return values_->outputs.at("inflow"); }
const std::map<std::string, double>& Solution::budget() const { return values_->budget; }
const std::map<std::string, double>& Solution::quantities() const { return values_->quantities; }
bool Solution::doubtful() const { return values_->doubtful; }
std::optional<double> Solution::effective_permeability() const {
  const auto found = values_->outputs.find("effective_permeability");
  return found == values_->outputs.end() ? std::nullopt : std::optional(found->second[0]);
}

Study Study::from_keys(const Keys& keys) {
  return guarded([&] { return Study(std::make_unique<State>(study_deck({}, keys), "")); });
}

Study Study::from_deck(const std::string& path, const Keys& keys) {
  return guarded([&] {
    return Study(std::make_unique<State>(study_deck(read_deck(all_keys(), path, Comm::self()), keys), ""));
  });
}

Study Study::for_case(const std::string& name) const {
  return guarded([&] { return Study(std::make_unique<State>(state_->deck(), name)); });
}

Study::Study(std::unique_ptr<State> state) : state_(std::move(state)) {}
Study::Study(Study&& other) noexcept = default;
Study& Study::operator=(Study&& other) noexcept = default;
Study::~Study() {
  // PETSc would call MPI, which aborts once it has ended. An interpreter destroys objects that late.
  if (libraries_have_ended()) std::ignore = state_.release();
}

Study::Keys Study::keys() const {
  return guarded([&] {
    const Deck& deck = state_->deck();
    std::vector<std::string> sections;
    for (const Key& key : all_keys().keys()) sections.push_back(section_of(key.name));
    Keys keys = deck.resolved(sections);
    // The default model lies below the working directory.
    std::erase_if(
        keys, [&](const auto& entry) { return !deck.given(entry.first) && entry.first != "network.model"; });
    return keys;
  });
}

Shape Study::cell_shape() const { return state_->discretization().mesh.cells().shape(); }
Shape Study::node_shape() const { return state_->discretization().mesh.coarse_nodes().shape(); }
Shape Study::local_matrix_shape() const {
  return {state_->discretization().mesh.elements().count(), state_->discretization().row_length()};
}

std::vector<double> Study::cell_centres(int axis) const {
  const Mesh& mesh = state_->discretization().mesh;
  if (axis < 0 || axis >= mesh.dim)
    throw InputError(fmt::format("the mesh has no axis {}; give one from 0 to {}", axis, mesh.dim - 1));
  std::vector<double> centres(mesh.cells().extent[axis]);
  for (int i = 0; i < std::ssize(centres); ++i) centres[i] = midpoint(mesh, {i, i, i})[axis];
  return centres;
}

std::vector<std::uint8_t> Study::active() const {
  std::vector<std::uint8_t> flags;
  for (const Coord cell : state_->discretization().mesh.cells())
    flags.push_back(state_->discretization().site.is_active(cell) ? 1 : 0);
  return flags;
}

std::vector<std::string> Study::quantity_names() const {
  std::vector<std::string> names;
  for (const Quantity& quantity : state_->quantities()) names.push_back(quantity.name);
  std::ranges::sort(names);
  return names;
}

std::vector<double> Study::draw_field(std::int64_t sample) {
  return guarded([&] { return state_->draw_field(sample); });
}

std::int64_t Study::noise_size() {
  return guarded([&] { return state_->noise_map().size(); });
}

std::vector<double> Study::field_from_noise(ArrayView noise) {
  return guarded([&] {
    NoiseMap& map = state_->noise_map();
    return map.field(finite_values(noise, map.size(), "noise")).values;
  });
}

std::vector<double> Study::noise_gradient(ArrayView gradient) {
  return guarded([&] {
    const Index cells = state_->discretization().mesh.cells().count();
    return state_->noise_map().transposed(finite_values(gradient, cells, "gradient"));
  });
}

std::vector<double> Study::local_matrices(ArrayView log_coefficient, Method method) {
  return guarded([&] {
    return state_->local_matrices({log_coefficient.data, log_coefficient.size}, method);
  });
}

SparseMatrix Study::coarse_matrix(ArrayView log_coefficient, Method method) {
  const std::vector<double> rows = local_matrices(log_coefficient, method);
  return guarded([&] {
    CoarseMatrix matrix(state_->discretization(), Comm::self());
    matrix.assemble(rows);
    CsrMatrix all = matrix.all_nodes();
    return SparseMatrix{std::move(all.data),
                        {all.indices.begin(), all.indices.end()},
                        {all.indptr.begin(), all.indptr.end()}};
  });
}

Solution Study::solve(ArrayView log_coefficient, Method method) {
  return Solution(std::make_shared<const Solution::Values>(guarded([&] {
    return state_->solve({log_coefficient.data, log_coefficient.size}, method);
  })));
}

std::vector<double> Study::gradient(ArrayView log_coefficient, const std::string& quantity) {
  return weighted_gradient(log_coefficient, {{quantity, 1.0}});
}

std::vector<double> Study::weighted_gradient(ArrayView log_coefficient, const Weights& weights) {
  return guarded([&] { return state_->gradient({log_coefficient.data, log_coefficient.size}, weights); });
}

std::vector<Solution> Study::solve_batch(const Batch& fields, Method method) {
  return for_each_sample(fields, [&](ArrayView field) { return solve(field, method); });
}

Study::Batch Study::gradient_batch(const Batch& fields, const Weights& weights) {
  return for_each_sample(fields, [&](ArrayView field) { return weighted_gradient(field, weights); });
}

std::vector<std::string> Study::warnings() const { return state_->warnings(); }
std::vector<std::string> Study::take_warnings() { return state_->take_warnings(); }

std::string version() { return program_version(); }

}  // namespace nnlod::api
