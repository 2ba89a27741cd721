#pragma once

#include <map>

#include "lod/element_system.hpp"
#include "lod/patch.hpp"

namespace nnlod {

/// The elimination of the traces inside a box of elements: a patch, or a strip.
///
/// A strip is two elements wide along x, starts at an even x, and spans about half of a patch along the other
/// axes. The patches of one row of elements that hold it clamp it alike, but for its two sides along x. It
/// keeps the traces there, and so serves them all.
struct RegionPlan {
  /// One element, or a strip.
  struct Leaf {
    Coord origin;
    const RegionPlan* strip = nullptr;
  };

  EliminationPlan elimination;
  std::vector<Leaf> leaves;
  /// Per element: the variable of each row of its block, and then of each hat on the element alone; or -1.
  std::vector<std::vector<int>> variables;
  Box elements;
};

/// Who eliminates the traces of a patch's last merge. If they stay in the root, KSP gets them.
enum class LastSeparator { eliminated, in_root };

/// Whether strips save time on this mesh.
bool shares_strips(const Discretization& discretization);

/// Makes each plan once. The kept variables of a patch's plan are its `PatchVariables`.
class PatchPlanner {
 public:
  PatchPlanner(const Discretization& discretization, ElementLayout layout, const ElementBorder& border,
               LastSeparator last_separator)
      : discretization_(discretization),
        layout_(std::move(layout)),
        border_(border),
        last_separator_(last_separator) {}

  /// The reference stays valid.
  const RegionPlan& plan(const Patch& patch, bool with_strips);

 private:
  /// What becomes of the traces on a side. The first two lie on the domain's boundary.
  enum class Side { dirichlet, neumann, rim, open };

  struct Region {
    Coord extent;
    std::array<Side, 6> sides;
    /// The elements that may be the centre of a patch: the first, and how many along x.
    Coord centre;
    int centres;
    /// The parity of its first x, or -1 if it has no strips.
    int parity;

    auto operator<=>(const Region&) const = default;
  };

  int block_size() const { return layout_.block_size() + border_.extras(); }
  const RegionPlan& plan(const Region& region);
  int number_variables(const Region& region, RegionPlan& plan) const;
  Region strip_in(const Region& region, const Window& window) const;
  void dissect(const Region& region, const Window& window, Merge& merge, RegionPlan& plan);
  std::vector<Link> links_of(const RegionPlan& plan, const RegionPlan::Leaf& leaf) const;

  Discretization discretization_;
  ElementLayout layout_;
  ElementBorder border_;
  LastSeparator last_separator_;
  std::map<Region, RegionPlan> plans_;
};

}  // namespace nnlod
