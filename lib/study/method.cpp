#include "study/method.hpp"

#include <algorithm>

#include "methods/levels/coarsened.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {

constexpr std::array<const char*, 3> kind_names{"fem", "lod", "nn"};

Method Method::parse(const std::string& text) {
  const std::string lower = to_lower(text);
  const auto colon = lower.find(':');
  const auto* found = std::find(kind_names.begin(), kind_names.end(), lower.substr(0, colon));
  if (found == kind_names.end()) throw InputError("'{}' is no method; use fem, lod or nn", text);
  Method method{static_cast<Kind>(found - kind_names.begin())};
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
  if (to_lower(text.substr(0, slash)) != "fem")
    throw InputError("'{}': only fem merges cells, as in fem/4", text);
  const Index merge = parse_integer(text.substr(slash + 1));
  if (merge < 1 || merge > 1 << 30)
    throw InputError("'{}': give the cells to merge, 1 or more, after the slash", text);
  return {Kind::fem, 1, static_cast<int>(merge)};
}

std::string Method::name() const {
  if (merge) return fmt::format("fem/{}", *merge);
  const char* base = kind_names[static_cast<int>(kind)];
  return refine ? fmt::format("{}:{}", base, *refine) : base;
}

Discretization Method::on(Discretization discretization) const {
  discretization.mesh.refine = refine.value_or(discretization.mesh.refine);
  if (merge) {
    discretization.mesh = coarsened(discretization.mesh, *merge);
    discretization.site = {};
  }
  return discretization;
}

std::vector<Method> listed_methods(const Deck& deck, const std::string& key) {
  std::vector<Method> methods;
  for (const char* name : kind_names) {
    if (deck.contains(key, name)) methods.push_back(Method::parse(name));
  }
  return methods;
}

bool has_kind(const std::vector<Method>& methods, Method::Kind kind) {
  return std::ranges::count(methods, kind, &Method::kind) > 0;
}

std::string names_of(const std::vector<Method>& methods) {
  std::string names;
  for (const Method& method : methods) names += (names.empty() ? "" : " ") + method.name();
  return names;
}

}  // namespace nnlod
