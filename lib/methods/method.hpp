#pragma once

#include <optional>
#include <string>

#include "methods/registry.hpp"

namespace nnlod {

/// A way to solve a sample: a kind of method, and its mesh. `Method{}` is the reference on the deck's mesh.
struct Method {
  const MethodKind* kind = &fem_method;
  /// In place of `mesh.refine`.
  std::optional<int> refine = {};
  /// How many cells per axis are merged into one.
  std::optional<int> merge = {};

  /// Reads a kind's name, or such as "fem:1". Throws InputError.
  static Method parse(const std::string& text);
  /// Also reads such as "fem/4".
  static Method parse_level(const std::string& text);
  std::string name() const;
  /// What it solves on, given the deck's discretization. The merged cells of `fem` lose the site: see
  /// `coarsened`.
  Discretization on(Discretization discretization) const;

  bool operator==(const Method&) const = default;
};

/// Throws InputError, naming the feature and its key, if the task has one that the kind cannot state.
void require_statable(const MethodKind& kind, const MethodTask& task);

/// `fv` if only that can state the problems, or if active cells meet at an edge or a corner alone, through
/// which finite elements would pass a flow. Otherwise `fem`.
Method default_method(const Domain& domain, std::span<const Problem> problems);

/// The names of all kinds.
std::vector<std::string> method_names();
/// The distinct methods of these names, in the registry's order.
std::vector<Method> methods_named(const std::vector<std::string>& names);

/// Whether one of them has a trait, such as `&MethodKind::needs_model`; and whether all have.
bool any_method(const std::vector<Method>& methods, bool MethodKind::*trait);
bool all_methods(const std::vector<Method>& methods, bool MethodKind::*trait);
/// Their names, between spaces.
std::string names_of(const std::vector<Method>& methods);

}  // namespace nnlod
