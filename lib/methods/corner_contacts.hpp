#pragma once

#include <optional>

#include "domain/domain.hpp"

namespace nnlod {

/// A node around which the active cells are not all joined through their faces. No water passes there, but
/// finite elements pass some, which falls only with the logarithm of their size.
struct CornerContact {
  /// Among the nodes of the coefficient cells.
  Coord node;
  /// Whether it bridges a wall: there is no short way around it, and it leads to no small dead end.
  bool is_shortcut;
};

bool has_corner_contact(const Domain& domain);

/// The first that is a shortcut, or else the first of all.
std::optional<CornerContact> worst_corner_contact(const Domain& domain);

}  // namespace nnlod
