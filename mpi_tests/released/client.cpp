// A program that follows the manual of release 42f4faf.
// The expected numbers are those that the release's `solve` gives for sample 1.
#include <cmath>
#include <iostream>
#include <nnlod/nnlod.hpp>
#include <type_traits>
#include <utility>

namespace {

namespace api = nnlod::api;

static_assert(std::is_base_of_v<std::runtime_error, api::Error>);
static_assert(std::is_base_of_v<api::Error, api::InputError>);
static_assert(std::is_nothrow_move_constructible_v<api::Study>);

void require(bool holds, const std::string& what) {
  if (!holds) throw std::logic_error(what + " differs from the release");
}

bool near(double found, double expected, double tolerance = 1e-8) {
  return std::abs(found - expected) <= tolerance * std::abs(expected);
}

void check_solutions(api::Study& study, const std::vector<double>& field) {
  struct Stored {
    api::Method method;
    double u, inflow, permeability, tolerance;
  };
  const std::vector<Stored> solutions{
      {api::Method::fem, 0.3972911655112509, -0.7123502360723702, 0.9498003147631603, 1e-8},
      {api::Method::lod, 0.3973438807932998, -0.71258688867102, 0.95011585156136, 1e-8},
      {api::Method::nn, 0.4112050046429483, -0.7209346503834302, 0.9612462005112402, 1e-4}};
  for (const Stored& stored : solutions) {
    const api::Solution solution = study.solve(field, stored.method);
    const std::vector<api::Solution> copies(2, solution);
    const std::vector<double>& u = copies[1].u();
    const std::vector<double>& inflow = solution.inflow();
    const std::optional<double> permeability = solution.effective_permeability();
    require(u.size() == 20 && near(u[7], stored.u, stored.tolerance), "u");
    require(inflow.size() == 4 && near(inflow[1], stored.inflow, stored.tolerance), "inflow");
    require(near(permeability.value_or(0), stored.permeability, stored.tolerance), "effective_permeability");
  }
}

void check_study(const std::string& folder) {
  const api::Study::Keys keys{{"network.model", folder + "/run/model.h5"}};
  api::Study first = api::Study::from_deck(folder + "/study.ini", keys);
  api::Study study = api::Study::from_keys();
  study = std::move(first);
  require(study.cell_shape() == api::Shape{9, 12}, "cell_shape");
  require(study.node_shape() == api::Shape{4, 5}, "node_shape");
  require(study.local_matrix_shape() == api::Shape{12, 144}, "local_matrix_shape");

  const std::vector<double> field = study.draw_field(1);
  require(field.size() == 108 && near(field[14], -0.7351382133102062), "draw_field");
  require(near(study.local_matrices(field, api::Method::lod).at(734), 0.26231313886444707),
          "the local matrix by lod");
  require(near(study.local_matrices(field, api::Method::nn).at(734), 0.2497439580962942, 1e-4),
          "the local matrix by nn");
  check_solutions(study, field);

  try {
    study.solve(std::vector<double>{1, 2}, api::Method::fem);
    require(false, "the refusal of a short field");
  } catch (const api::InputError&) {
    check_solutions(study, field);
  }
  require(api::Study::from_deck(folder + "/study.ini").warnings().empty(), "the lack of warnings");
}

void check_keys() {
  api::Study study = api::Study::from_keys({{"mesh.coarse", "3 2"}, {"problem.x_min", "dirichlet 1"}});
  const std::vector<std::string> warnings = study.warnings();
  require(!warnings.empty(), "the warning of faces that disagree at a corner");
  require(!study.solve(study.draw_field(0), api::Method::fem).effective_permeability(), "no flow cell");
  require(!api::version().empty(), "version");
}

}  // namespace

int main(int count, char** arguments) {
  try {
    check_study(count > 1 ? arguments[1] : ".");
    check_keys();
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
