#pragma once

#include <map>

#include "lod/element_projection.hpp"
#include "lod/local_matrix_source.hpp"
#include "schemes/stiffness_matrix.hpp"

namespace nnlod {

/// A linear functional on one element: its values for the functions of the element's fine nodes.
struct ElementLoad {
  Index element;
  std::vector<double> values;
};

/// The numbers of an element's border variables.
struct ElementBorder {
  int corners;
  int boundaries;
  int problems;
  /// The most `ElementLoad`s on one element.
  int points;

  /// The multiplier of I_H at a corner, and the amplitude of its hat.
  static int multiplier(int corner) { return corner; }
  int hat(int corner) const { return corners + corner; }
  /// This one is always 0. Its equation gives the inflow through one of the site's boundaries.
  int flow(int boundary) const { return 2 * corners + boundary; }
  /// The amplitudes of a problem's load, and of an `ElementLoad`.
  int load(int problem) const { return flow(boundaries) + problem; }
  int point(int place) const { return load(problems) + place; }
  int size() const { return point(points); }

  /// Those from the flows on. In a patch, the first of them are shared by all elements and held at 0; the
  /// others load the centre alone. With points, the problems' loads only test the correctors, and so are
  /// shared.
  int extras() const { return boundaries + problems + points; }
  int shared() const { return boundaries + (points > 0 ? problems : 0); }
  int own() const { return extras() - shared(); }
};

/// One element's part of the bordered system [K B; B' C] of any patch: see docs/method.md.
struct ElementSystem {
  /// K, per coefficient cell.
  std::vector<CellMatrix::Factors> factors;
  /// Per fine node: whether it is active and not fixed. The rows of B are zero at the others.
  std::vector<bool> free;
  SmallMatrix b;
  SmallMatrix c;
  /// What C leaves out, as the coarse system has it: the weights of I_H at the corners, and by corner and
  /// problem the part of the load in B that tests a hat.
  std::array<double, 8> weights{};
  SmallMatrix hat_loads;
};

/// Builds the systems of elements, for any medium and site.
class ElementAssembler {
 public:
  explicit ElementAssembler(const Discretization& discretization);
  ElementAssembler(const ElementAssembler&) = delete;
  ElementAssembler& operator=(const ElementAssembler&) = delete;

  const Discretization& discretization() const { return discretization_; }
  const FineElement& element(const Coord& element = {}) const {
    return shapes_.at(discretization_.mesh.cells_of(element).extent).element;
  }
  const CellMatrix& cell_matrix() const { return cell_matrix_; }

  /// The arguments must outlive the calls below. The points are sorted by element.
  void start(const Medium& medium, std::span<const RelativeProblem> problems,
             std::span<const ElementLoad> points);
  const Medium& medium() const { return *medium_; }
  const ElementBorder& border() const { return border_; }
  void assemble(const Coord& element, ElementSystem& system);

 private:
  /// What the elements of one size share.
  struct ElementShape {
    ElementShape(const Discretization& discretization, const Coord& example)
        : element(discretization, example),
          projection(element, discretization.interpolation, discretization.site) {}

    FineElement element;
    ElementProjection projection;
  };

  const Site& site_of(int problem) const {
    const std::optional<Site>& own = problems_[problem].site;
    return own ? *own : discretization_.site;
  }
  void read_nodes(const Coord& element, ElementSystem& system);
  void multiply(ElementSystem& system, int column) const;
  void add_leakage(const Coord& element, ElementSystem& system);
  void add_loads(const Coord& element, ElementSystem& system) const;
  std::span<const ElementLoad> points_on(Index element) const;
  void add_points(const Coord& element, ElementSystem& system) const;

  Discretization discretization_;
  /// By their cells; and that of the element at hand.
  std::map<Coord, ElementShape> shapes_;
  const FineElement* element_ = nullptr;
  CellMatrix cell_matrix_;
  const Medium* medium_ = nullptr;
  std::span<const RelativeProblem> problems_;
  std::span<const ElementLoad> points_;
  ElementBorder border_{};
  /// The fine function that each border variable stands for: a hat that is zero at the fixed nodes, the fixed
  /// values of a problem, or the share that a fixed boundary has in each node.
  SmallMatrix functions_;
  /// Per problem, the leakage into u = datum, tested with the fine functions.
  SmallMatrix leakage_loads_;
};

}  // namespace nnlod
