#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "domain/mesh.hpp"

namespace nnlod {

/// A named condition on some active coefficient cells.
struct CellBoundary {
  /// `fixed` holds all fine nodes of a cell at its value. With `leakage` a cell gains
  /// conductance * (value - clamp(u, bottom, top)) / its volume, per unit volume.
  enum class Kind { fixed, leakage };
  struct Cell {
    Index index;
    double value;
    double conductance = 0;
    double bottom = -INFINITY, top = INFINITY;
  };

  std::string name;
  Kind kind = Kind::fixed;
  std::vector<Cell> cells;
};

/// What is known of the coefficient cells beside A: which are active, fixed or leaky. Every rank holds all of
/// it, and copies share it. The default is plain: every cell is active and free.
class Site {
 public:
  /// One boundary's part in one cell.
  struct Term {
    int boundary;
    double value;
    double conductance;
    double bottom = -INFINITY, top = INFINITY;
  };
  /// What the cells that touch a fine node make of it.
  struct Node {
    bool active = false;
    /// The number of fixed cells, the mean of their values, and the boundary of each.
    int fixed = 0;
    double value = 0;
    std::array<int, 8> boundary{};

    bool is_free() const { return active && fixed == 0; }
  };

  Site() = default;
  /// `active` has a flag per cell, or is empty if all are active. A cell that is fixed twice keeps the first.
  Site(const Box& cells, std::span<const std::uint8_t> active, std::vector<CellBoundary> boundaries = {});

  /// A site in which some more of the `cells` are inactive; this one if there are none.
  Site without(const Box& cells, std::span<const Coord> left_out) const;

  /// The same active cells with other boundaries, less those of their cells whose value is NaN.
  Site with(const Box& cells, std::vector<CellBoundary> boundaries) const;

  bool is_plain() const { return data_ == nullptr; }
  bool has_inactive() const { return !is_plain() && data_->has_inactive; }
  std::span<const CellBoundary> boundaries() const {
    return is_plain() ? std::span<const CellBoundary>() : data_->boundaries;
  }

  bool is_active(const Coord& cell) const { return !has(cell, inactive); }
  /// Whether the cell is fixed or touches one that is.
  bool touches_fixed(const Coord& cell) const { return has(cell, near_fixed); }
  /// Whether the cell is active, not leaky, and touches no fixed cell.
  bool is_ordinary(const Coord& cell) const { return !has(cell, inactive | leaky | near_fixed); }
  /// Null unless the cell is fixed.
  const Term* fixed(const Coord& cell) const;
  std::span<const Term> leakage(const Coord& cell) const;

  /// These two are on the mesh with `refine` fine cells per cell and axis.
  Node node(const Coord& fine_node, int refine) const;
  /// Whether a fine cell is active and has no fixed node.
  bool is_open(const Coord& fine_cell, int refine) const;

  /// Only copies are equal.
  bool operator==(const Site&) const = default;

 private:
  enum Flag : std::uint8_t { inactive = 1, held = 2, leaky = 4, near_fixed = 8 };
  /// Sorted by cell.
  struct Terms {
    std::vector<Index> cells;
    std::vector<Term> terms;

    std::span<const Term> of(Index cell) const;
  };
  struct Data {
    Box cells;
    std::vector<CellBoundary> boundaries;
    std::vector<std::uint8_t> flags = {};
    bool has_inactive = false;
    Terms fixed = {}, leakage = {};
  };

  bool has(const Coord& cell, int flags) const {
    return !is_plain() && (data_->flags[data_->cells.index(cell)] & flags) != 0;
  }

  std::shared_ptr<const Data> data_;
};

/// An active cell that holds a point in map coordinates, inside or on its boundary. Of several it is the
/// last.
std::optional<Coord> active_cell_at(const Mesh& mesh, const Site& site, const Point& point);

/// The cells of the active regions in which u is not unique, as they have no fixed or leaky cell and meet no
/// Dirichlet face. Cells that share a node belong to one region.
std::vector<Coord> unfixed_cells(const Mesh& mesh, const FaceTypes& faces, const Site& site);

}  // namespace nnlod
