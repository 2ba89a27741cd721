#pragma once

#include <optional>

#include "deck/deck.hpp"
#include "domain/discretization.hpp"

namespace nnlod {

/// A way to solve a sample.
struct Method {
  enum class Kind { fem, lod, nn };

  Kind kind = Kind::lod;
  /// In place of `mesh.refine`.
  std::optional<int> refine = {};
  /// For a level of `fem`: how many cells per axis are merged into one.
  std::optional<int> merge = {};

  /// Reads "fem", "lod", "nn", or such as "fem:1". Throws InputError.
  static Method parse(const std::string& text);
  /// Also reads such as "fem/4".
  static Method parse_level(const std::string& text);
  std::string name() const;
  /// What it solves on, given the deck's discretization. Merged cells lose the site: see `coarsened`.
  Discretization on(Discretization discretization) const;
};

/// The distinct methods that a key lists, in the order fem, lod, nn.
std::vector<Method> listed_methods(const Deck& deck, const std::string& key);

bool has_kind(const std::vector<Method>& methods, Method::Kind kind);
/// Their names, between spaces.
std::string names_of(const std::vector<Method>& methods);

}  // namespace nnlod
