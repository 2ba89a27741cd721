#include "methods/method.hpp"

#include <algorithm>

#include "methods/levels/coarsened.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {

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
    throw InputError("'{}': only fem merges cells, as in fem/4", text);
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
  if (merge) {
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
