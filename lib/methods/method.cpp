#include "methods/method.hpp"

#include <algorithm>

#include "domain/geometry.hpp"
#include "domain/history.hpp"
#include "domain/water_table.hpp"
#include "methods/corner_contacts.hpp"
#include "methods/levels/coarsened.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// What only two-point volumes can state, or nothing.
std::string needs_volumes(const Domain& domain, std::span<const Problem> problems) {
  if (domain.water_table) {
    return domain.water_table->has_convertible() ? "a water table (water_table.convertible)"
                                                 : "another averaging of conductances (fv.averaging)";
  }
  if (std::ranges::any_of(problems,
                          [&](const Problem& one) { return has_bounded_leakage(domain.site, one); }))
    return "a leakage with a bottom or a top (leakage.NAME)";
  if (domain.particles) return "particles (particle.NAME)";
  return beyond_elements(domain.mesh);
}

}  // namespace

void require_statable(const MethodKind& kind, const MethodTask& task) {
  if (kind.has_cells) return;
  const std::string feature = needs_volumes(task.discretization, task.problems);
  if (!feature.empty())
    throw InputError("the method {} cannot state {}; use the method fv", kind.name, feature);
}

Method default_method(const Domain& domain, std::span<const Problem> problems) {
  return {!needs_volumes(domain, problems).empty() || has_corner_contact(domain) ? &fv_method : &fem_method};
}

Method Method::parse(const std::string& text) {
  const std::string lower = to_lower(text);
  const auto colon = lower.find(':');
  const auto* found = std::ranges::find(method_kinds, lower.substr(0, colon), &MethodKind::name);
  if (found == method_kinds.end())
    throw InputError("'{}' is no method; use one of {}", text, join(method_names(), ", "));
  Method method{*found};
  if (colon == std::string::npos) return method;
  const Index refine = parse_integer(lower.substr(colon + 1));
  if (refine < 1 || refine > 4096)
    throw InputError("'{}': give a refine from 1 to 4096 after the colon", text);
  method.refine = static_cast<int>(refine);
  return method;
}

Method Method::parse_level(const std::string& text) {
  const auto slash = text.find('/');
  if (slash == std::string::npos) return parse(text);
  const Method whole = parse(text.substr(0, slash));
  if (!whole.kind->merges_cells || whole.refine)
    throw InputError("'{}': only fem and fv merge cells, as in fem/4", text);
  const Index merge = parse_integer(text.substr(slash + 1));
  if (merge < 1 || merge > 1 << 30)
    throw InputError("'{}': give the cells to merge, 1 or more, after the slash", text);
  return {whole.kind, 1, static_cast<int>(merge)};
}

std::string Method::name() const {
  if (merge) return fmt::format("{}/{}", kind->name, *merge);
  return refine ? fmt::format("{}:{}", kind->name, *refine) : std::string(kind->name);
}

Discretization Method::on(Discretization discretization) const {
  discretization.mesh.refine = refine.value_or(discretization.mesh.refine);
  if (merge && !kind->has_cells) {
    discretization.mesh = coarsened(discretization.mesh, *merge);
    discretization.site = {};
  }
  return discretization;
}

std::vector<std::string> method_names() {
  std::vector<std::string> names;
  names.reserve(method_kinds.size());
  for (const MethodKind* kind : method_kinds) names.emplace_back(kind->name);
  return names;
}

std::vector<Method> methods_named(const std::vector<std::string>& names) {
  std::vector<Method> methods;
  for (const MethodKind* kind : method_kinds) {
    if (std::ranges::count(names, kind->name) > 0) methods.push_back({kind});
  }
  return methods;
}

bool any_method(const std::vector<Method>& methods, bool MethodKind::*trait) {
  return std::ranges::any_of(methods, [&](const Method& method) { return method.kind->*trait; });
}

bool all_methods(const std::vector<Method>& methods, bool MethodKind::*trait) {
  return std::ranges::all_of(methods, [&](const Method& method) { return method.kind->*trait; });
}

std::string names_of(const std::vector<Method>& methods) {
  std::vector<std::string> names(methods.size());
  std::ranges::transform(methods, names.begin(), &Method::name);
  return join(names, " ");
}

}  // namespace nnlod
