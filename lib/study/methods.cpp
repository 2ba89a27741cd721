#include "study/methods.hpp"

#include <cmath>

#include "fem/fine_solver.hpp"
#include "linalg/sparse_solver.hpp"
#include "lod/base_source.hpp"
#include "lod/coarse_solver.hpp"
#include "lod/localization.hpp"
#include "study/keys/discretization_keys.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr std::array<const char*, 3> kind_names{"fem", "lod", "nn"};

/// The operations of a nested dissection of a box of cells, up to a factor.
double dissection_work(const Box& cells) {
  const auto count = static_cast<double>(cells.count());
  const double section = count / *std::max_element(cells.extent.begin(), cells.extent.end());
  return count * (section * section / std::max(1.0, std::pow(count, 1.0 / cells.dim)) + 1);
}

double patch_seconds(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Box patch{mesh.dim, discretization.patch_elements().extent * mesh.fine_per_element()};
  return static_cast<double>(mesh.elements().count()) * (4e-5 + 1.5e-10 * dissection_work(patch));
}

}  // namespace

Method Method::parse(const std::string& text) {
  const std::string lower = to_lower(text);
  const auto colon = lower.find(':');
  const auto* found = std::find(kind_names.begin(), kind_names.end(), lower.substr(0, colon));
  if (found == kind_names.end()) throw InputError("'{}' is no method; use fem, lod or nn", text);
  Method method{static_cast<Kind>(found - kind_names.begin()), {}};
  if (colon == std::string::npos) return method;
  const Index refine = parse_integer(lower.substr(colon + 1));
  if (refine < 1 || refine > 4096)
    throw InputError("'{}': give a refine from 1 to 4096 after the colon", text);
  method.refine = static_cast<int>(refine);
  return method;
}

std::string Method::name() const {
  const char* base = kind_names[static_cast<int>(kind)];
  return refine ? fmt::format("{}:{}", base, *refine) : base;
}

DeckMethods::DeckMethods(const Context& context, const Discretization& discretization,
                         const std::vector<Method>& methods)
    : context_(context), discretization_(discretization), path_(deck_patch_path(context.deck)) {
  for (const Method& method : methods) {
    const Discretization own = this->discretization(method);
    if (method.kind == Method::Kind::fem) {
      require_fine_mesh_within_limits(own.mesh);
      SparseSolver::check_options("fine");
      continue;
    }
    SparseSolver::check_options("coarse");
    SparseSolver::check_options("corrector");
    require_patch_resolution(own.mesh);
    if (method.kind == Method::Kind::nn) model_.emplace(context, own);
  }
}

Discretization DeckMethods::discretization(const Method& method) const {
  Discretization own = discretization_;
  own.mesh.refine = method.refine.value_or(own.mesh.refine);
  return own;
}

Settings DeckMethods::settings() const {
  Settings all = context_.deck.settings({"mesh", "lod.layers", "lod.interpolation", "problem", "well"});
  if (model_ && !is_pending()) all.merge(model_->settings());
  return all;
}

void DeckMethods::describe(const Results& results) const {
  if (model_ && !is_pending()) model_->describe(results["model"]);
}

double DeckMethods::memory(const Method& method, int team_size) const {
  const Discretization own = discretization(method);
  if (method.kind == Method::Kind::fem) return fine_solver_bytes(own.mesh, team_size);
  const double coarse = coarse_solver_bytes(own, team_size);
  if (method.kind == Method::Kind::lod) return coarse + exact_source_bytes(own, path_);
  return coarse +
         (is_pending() ? 0 : model_.value().memory(ceil_div(own.mesh.elements().count(), team_size)));
}

// The factors are fitted to the benchmark's figures on one core. Only their ratios matter.
double DeckMethods::modelled_seconds(const Method& method) const {
  const Discretization own = discretization(method);
  const Mesh& mesh = own.mesh;
  if (method.kind == Method::Kind::fem) {
    const auto cells = static_cast<double>(mesh.fine_cells().count());
    return 1e-4 +
           std::min(1e-7 * cells + 2e-10 * dissection_work(mesh.fine_cells()), 2e-6 * mesh.dim * cells);
  }
  const auto elements = static_cast<double>(mesh.elements().count());
  const double coarse = 1e-8 * elements * static_cast<double>(own.row_length());
  if (method.kind == Method::Kind::lod || is_pending()) return coarse + patch_seconds(own);
  const DeckModel& model = model_.value();
  return coarse + 1.3e-11 * elements * static_cast<double>(model.multiply_adds()) +
         (model.has_base_solve() ? 0.3 * patch_seconds(base_discretization(own)) : 0);
}

std::unique_ptr<SampleSolver> DeckMethods::solver(const Method& method, const std::vector<Problem>& problems,
                                                  const Comm& team) const {
  const Discretization own = discretization(method);
  if (method.kind == Method::Kind::fem) return make_fine_solver(own, problems, team);
  std::unique_ptr<LocalMatrixSource> source;
  team.agree([&] {
    source = method.kind == Method::Kind::nn ? model_.value().source(path_) : make_exact_source(own, path_);
  });
  return std::make_unique<CoarseSolver>(own, problems, std::move(source), team);
}

void DeckMethods::warn(const Tallies& tallies) const {
  std::optional<std::string> localization = localization_warning(tallies, discretization_);
  if (localization && model_)
    *localization += "; with nn, a network that fits badly raises the indicator too";
  for (const auto& warning : {localization, range_warning(tallies)}) {
    if (warning) context_.console.warn(*warning);
  }
}

std::vector<Method> listed_methods(const Deck& deck, const std::string& key) {
  std::vector<Method> methods;
  for (const char* name : {"fem", "lod", "nn"}) {
    if (deck.contains(key, name)) methods.push_back(Method::parse(name));
  }
  return methods;
}

}  // namespace nnlod
