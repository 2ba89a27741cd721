#include <algorithm>
#include <cmath>
#include <filesystem>
#include <numbers>

#include "core/version.hpp"
#include "deck/deck_input.hpp"
#include "deck/key_table.hpp"
#include "domain/geometry.hpp"
#include "domain/history.hpp"
#include "host_process.hpp"
#include "lod/coarse_matrix.hpp"
#include "study/keys/all_keys.hpp"
#include "study/model_choice.hpp"
#include "study_state.hpp"
#include "text/strings.hpp"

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

const Key* declaration(const std::string& key) {
  // An override such as ensemble.field.file.
  const std::size_t own = key.find(".field.");
  return all_keys().find(own == std::string::npos ? key : key.substr(own + 1));
}

void require_steady(const Problem& problem, const char* remedy) {
  if (problem.history)
    throw InputError(fmt::format("time.outputs: the study is one in time; call {}", remedy));
}

}  // namespace

Solution::Solution(std::shared_ptr<const Values> values) : values_(std::move(values)) {}
const std::vector<double>& Solution::u() const { return values_->u; }
const std::vector<double>& Solution::fine() const { return values_->fine; }
const std::vector<double>& Solution::cell_values() const { return values_->cell_values; }
const std::vector<double>& Solution::inflow() const { return values_->inflow; }
const std::map<std::string, double>& Solution::budget() const { return values_->budget; }
const std::map<std::string, double>& Solution::quantities() const { return values_->quantities; }
bool Solution::doubtful() const { return values_->doubtful; }
std::optional<double> Solution::effective_permeability() const {
  const auto found = values_->quantities.find("effective_permeability");
  return found == values_->quantities.end() ? std::nullopt : std::optional(found->second);
}

Study Study::from_keys(const Keys& keys, const Keys& overrides) {
  return guarded([&] {
    return Study(std::make_unique<State>(study_deck(parse_keys(all_keys(), keys, "keys"), overrides), ""));
  });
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

Study::Keys Study::resolved_keys() const {
  return guarded([&] {
    std::vector<std::string> sections;
    for (const Key& key : all_keys().keys()) sections.push_back(section_of(key.name));
    return state_->deck().resolved(sections);
  });
}

Study::Keys Study::keys() const {
  Keys all = resolved_keys();
  const Deck& deck = state_->deck();
  // A default model.h5 lies below the working directory. Once named, it must not change the mesh.
  const bool names_default = !deck.given("network.model") && all["network.model"].ends_with(".h5");
  const std::vector<std::string> with_model{"network.model",      "mesh.coarse", "mesh.cells",
                                            "mesh.refine",        "lod.layers",  "lod.interpolation",
                                            "problem.extrapolate"};
  std::erase_if(all, [&](const auto& entry) {
    return !deck.given(entry.first) && !(names_default && is_selected(entry.first, with_model));
  });
  return all;
}

Shape Study::cell_shape() const { return state_->discretization().mesh.cells().shape(); }
Shape Study::field_shape() const {
  Shape shape = cell_shape();
  if (state_->is_tensor()) shape.insert(shape.begin(), std::ssize(shape));
  return shape;
}
Shape Study::node_shape() const { return state_->discretization().mesh.coarse_nodes().shape(); }
Shape Study::local_matrix_shape() const {
  return {state_->discretization().mesh.elements().count(), state_->discretization().row_length()};
}

std::vector<double> Study::cell_centres(int axis) const {
  const Mesh& mesh = state_->discretization().mesh;
  if (axis < 0 || axis >= mesh.dim)
    throw InputError(fmt::format("the mesh has no axis {}; give one from 0 to {}", axis, mesh.dim - 1));
  if (mesh.geometry && (axis == 2 ? !mesh.geometry->top.empty() : mesh.geometry->rotation != 0))
    throw InputError("on a turned or layered grid each cell has its own centre; use cell_points");
  std::vector<double> centres(mesh.cells().extent[axis]);
  Coord cell{};
  for (double& centre : centres) {
    centre = midpoint(mesh, cell)[axis];
    ++cell[axis];
  }
  return centres;
}

std::vector<double> Study::cell_points() const {
  const Mesh& mesh = state_->discretization().mesh;
  const Box cells = mesh.cells();
  std::vector<double> points(mesh.dim * cells.count());
  for (const Coord cell : cells) {
    const Point centre = midpoint(mesh, cell);
    for (int axis = 0; axis < mesh.dim; ++axis)
      points[axis * cells.count() + cells.index(cell)] = centre[axis];
  }
  return points;
}

std::map<std::string, std::vector<double>> Study::geometry() const {
  const Geometry* own = state_->discretization().mesh.geometry.get();
  if (own == nullptr) return {};
  std::map<std::string, std::vector<double>> arrays{{"origin", {own->origin.begin(), own->origin.end()}},
                                                    {"rotation", {own->rotation * 180 / std::numbers::pi}}};
  for (int axis = 0; axis < 3; ++axis) arrays[fmt::format("edges_{}", "xyz"[axis])] = own->edges[axis];
  std::vector<double>& corners = arrays["corners"];
  for (const Coord node : Box{3, own->cells.extent}.nodes())
    std::ranges::copy(own->point_at({1.0 * node[0], 1.0 * node[1], 1.0 * node[2]}),
                      std::back_inserter(corners));
  if (!own->top.empty()) arrays.insert({{"top", own->top}, {"bottom", own->bottom}});
  return arrays;
}

std::vector<std::uint8_t> Study::neumann_faces() const {
  const Discretization& own = state_->discretization();
  std::vector<std::uint8_t> flags(2L * own.mesh.dim);
  for (std::size_t face = 0; face < flags.size(); ++face)
    flags[face] = own.faces[face] == FaceType::neumann ? 1 : 0;
  return flags;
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
  return names;
}

std::vector<double> Study::times() const {
  return state_->problem().history ? state_->problem().history->outputs : std::vector<double>();
}

Method Study::default_method() const { return state_->default_method(); }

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

std::vector<double> Study::covariance_product(ArrayView arrays) {
  return guarded([&] {
    const Index cells = state_->discretization().mesh.cells().count();
    const std::span<const double> given =
        finite_values(arrays, round_up(static_cast<Index>(arrays.size), cells), "array");
    std::vector<double> products(given.begin(), given.end());
    state_->noise_map().multiply_by_covariance(products);
    return products;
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
  require_steady(state_->problem(), "solve_history");
  return solve_history(log_coefficient, method)[0];
}

std::vector<Solution> Study::solve_history(ArrayView log_coefficient, Method method) {
  return guarded([&] { return state_->solve({log_coefficient.data, log_coefficient.size}, method); });
}

std::vector<double> Study::quantities(ArrayView log_coefficient, Method method) {
  return guarded([&] {
    return state_->quantity_values({log_coefficient.data, log_coefficient.size}, method);
  });
}

std::vector<std::vector<Solution>> Study::solve_loads(ArrayView log_coefficient,
                                                      const std::vector<Load>& loads, Method method) {
  return guarded([&] {
    return state_->solve_loads({log_coefficient.data, log_coefficient.size}, loads, method);
  });
}

std::vector<double> Study::gradient(ArrayView log_coefficient, const std::string& quantity, Method method) {
  return weighted_gradient(log_coefficient, {{quantity, 1.0}}, method);
}

std::vector<double> Study::weighted_gradient(ArrayView log_coefficient, const Weights& weights,
                                             Method method) {
  require_steady(state_->problem(), "history_gradient");
  const std::vector<std::string> names = quantity_names();
  std::vector<double> by_quantity(names.size());
  for (const auto& [name, weight] : weights) {
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) {
      throw InputError(fmt::format("there is no quantity '{}'; the study has {}", excerpt(name),
                                   excerpt(join(names, ", "), 400)));
    }
    by_quantity[found - names.begin()] = weight;
  }
  return history_gradient(log_coefficient, by_quantity, method);
}

std::vector<double> Study::history_gradient(ArrayView log_coefficient, ArrayView weights, Method method) {
  return guarded([&] {
    return state_->gradient({log_coefficient.data, log_coefficient.size}, {weights.data, weights.size},
                            method);
  });
}

std::vector<Solution> Study::solve_batch(const Batch& fields, Method method) {
  return for_each_sample(fields, [&](ArrayView field) { return solve(field, method); });
}

Study::Batch Study::gradient_batch(const Batch& fields, const Weights& weights, Method method) {
  return for_each_sample(fields, [&](ArrayView field) { return weighted_gradient(field, weights, method); });
}

std::vector<std::string> Study::warnings() const { return state_->warnings(); }
std::vector<std::string> Study::take_warnings() { return state_->take_warnings(); }

std::string version() { return program_version(); }

bool is_key(const std::string& key) { return declaration(key) != nullptr; }
bool takes_file(const std::string& key) { return is_key(key) && declaration(key)->type == KeyType::path; }

std::string model_file(const std::string& name) {
  return guarded([&] {
    const Deck deck = study_deck({}, {{"network.model", name}});
    if (awaits_model(deck)) throw nnlod::InputError("`auto` picks a model for a deck; name one, or its file");
    return model_path(deck, "network.model").string();
  });
}

}  // namespace nnlod::api
