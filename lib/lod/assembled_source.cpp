#include <numeric>

#include "fem/element_projection.hpp"
#include "fem/stiffness_matrix.hpp"
#include "linalg/sparse_solver.hpp"
#include "lod/patch.hpp"
#include "lod/patch_sources.hpp"

namespace nnlod {
namespace {

/// Patch problems as the definition states them: KSP solves the sparse patch matrix for every constraint
/// and every hat of the centre, and the correctors are formed from those solutions.
class AssembledSource : public ExactSource {
 public:
  explicit AssembledSource(const Discretization& discretization)
      : discretization_(discretization),
        element_(discretization),
        projection_(element_, discretization.interpolation),
        solver_(Comm::self(), "corrector", SparseMethod::cholesky),
        a_(element_.coefficient_cells.count()),
        values_(element_.nodes.count()),
        product_(values_.size()) {}

  Range needed_slices(Range elements) const override {
    return cell_slices_around(mesh(), elements, discretization_.layers);
  }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    const Index length = discretization_.row_length();
    std::fill_n(rows.begin(), elements.size() * length, 0.0);
    for (Index e = elements.begin; e < elements.end; ++e) {
      const std::span<double> row = rows.subspan((e - elements.begin) * length, length);
      const Patch patch(discretization_, e);
      solve_correctors(patch, medium);
      for (const Coord offset : patch.elements.box) {
        add_energy_products(patch, patch.elements.origin + offset, medium, row);
      }
      check_local_matrix(row, element_.corners, e);
    }
  }

  void add_fine_solution(const Medium& medium, Range elements, std::span<const double> coarse,
                         Slab& fine) override {
    for (Index e = elements.begin; e < elements.end; ++e) {
      const Patch patch(discretization_, e);
      solve_correctors(patch, medium);
      std::fill(values_.begin(), values_.end(), 0.0);
      element_.add_coarse_function(patch.element, coarse, values_.data());
      element_.add_to_fine_nodes(patch.element, values_.data(), fine);
      for (int j = 0; j < element_.corners; ++j) {
        const double amplitude = coarse[mesh().coarse_nodes().index(patch.element + corner_offset(j))];
        for (int i = 0; i < correctors_.rows; ++i) fine[free_.coord(i)] -= amplitude * correctors_(i, j);
      }
    }
  }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }

  /// Visits an element's nodes that are free in the patch, with their rows.
  template <class Visit>
  void for_free_nodes(const Coord& element, const Visit& visit) const {
    const Coord origin = element * mesh().fine_per_element();
    for (const Coord node : element_.nodes) {
      if (free_.contains(origin + node)) visit(element_.nodes.index(node), free_.index(origin + node));
    }
  }

  /// The constraints as columns, and then the centre's stiffness matrix times its hats.
  SmallMatrix right_sides(const Patch& patch, const Medium& medium) {
    const auto count = static_cast<int>(patch.constrained.box.count());
    SmallMatrix columns(static_cast<int>(free_.box.count()), count + element_.corners);
    for (const Coord offset : patch.elements.box) {
      const Coord element = patch.elements.origin + offset;
      element_.read_coefficient(medium, element, a_);
      projection_.set_coefficient(a_);
      const SmallMatrix& functionals = projection_.functionals();
      for (int c = 0; c < element_.corners; ++c) {
        if (patch.constrained.contains(element + corner_offset(c))) {
          const Index column = patch.constrained.index(element + corner_offset(c));
          for_free_nodes(element,
                         [&](Index node, Index row) { columns(row, column) += functionals(node, c); });
        }
        if (element != patch.element) continue;
        element_.apply_stiffness(a_, &element_.hats(0, c), product_);
        for_free_nodes(element, [&](Index node, Index row) { columns(row, count + c) = product_[node]; });
      }
    }
    return columns;
  }

  void solve_correctors(const Patch& patch, const Medium& medium) {
    const Coord per_element = mesh().fine_per_element();
    free_ = free_window(Box{mesh().dim, patch.shape.extent * per_element}.nodes(), patch.shape.clamped);
    free_.origin = free_.origin + patch.elements.origin * per_element;
    solver_.set_matrix(assemble_stiffness(discretization_, medium, free_, {0, free_.box.count()}));
    const SmallMatrix loads = right_sides(patch, medium);
    SmallMatrix solutions(loads.rows, loads.columns);
    solver_.solve(loads.values, solutions.values, loads.columns);

    SmallMatrix products(loads.columns, loads.columns);
    add_transposed_product(1, loads, solutions, products);
    const int count = loads.columns - element_.corners;
    SmallMatrix schur(count, count);
    SmallMatrix multipliers(count, element_.corners);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < loads.columns; ++j)
        (j < count ? schur(i, j) : multipliers(i, j - count)) = products(i, j);
    }
    solve_positive_definite(schur, multipliers);
    SmallMatrix combination(loads.columns, element_.corners);
    for (int j = 0; j < element_.corners; ++j) {
      for (int i = 0; i < count; ++i) combination(i, j) = -multipliers(i, j);
      combination(count + j, j) = 1;
    }
    correctors_.reset(loads.rows, element_.corners);
    add_product(1, solutions, combination, correctors_);
  }

  void add_energy_products(const Patch& patch, const Coord& element, const Medium& medium,
                           std::span<double> row) {
    element_.read_coefficient(medium, element, a_);
    for (int j = 0; j < element_.corners; ++j) {
      for (int node = 0; node < element_.hats.rows; ++node)
        values_[node] = element == patch.element ? element_.hats(node, j) : 0;
      for_free_nodes(element, [&](Index node, Index i) { values_[node] -= correctors_(i, j); });
      element_.apply_stiffness(a_, values_.data(), product_);
      for (int c = 0; c < element_.corners; ++c) {
        row[patch.row_entry(element + corner_offset(c), j)] +=
            std::transform_reduce(product_.begin(), product_.end(), &element_.hats(0, c), 0.0);
      }
    }
  }

  Discretization discretization_;
  FineElement element_;
  ElementProjection projection_;
  SparseSolver solver_;
  /// Of the current patch: its free fine nodes, and the correctors of the centre's hats on them.
  Window free_;
  SmallMatrix correctors_;
  std::vector<double> a_, values_, product_;
};

}  // namespace

std::unique_ptr<ExactSource> make_assembled_source(const Discretization& discretization) {
  return std::make_unique<AssembledSource>(discretization);
}

}  // namespace nnlod
