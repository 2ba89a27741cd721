#include "lod/exact_source.hpp"

#include <numeric>

#include "core/error.hpp"
#include "lod/patch_problems.hpp"
#include "observe/coarse_nodes.hpp"

namespace nnlod {
namespace {

class PatchSource : public ExactSource {
 public:
  PatchSource(const Discretization& discretization, PatchPath path)
      : discretization_(discretization), patches_(discretization, path) {}

  Range needed_slices(Range elements) const override {
    return cell_slices_around(mesh(), elements, discretization_.layers);
  }
  bool has_correctors() const override { return true; }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    CoarseBorder unused;
    compute_bordered(medium, elements, rows, {}, unused);
  }

  void compute_bordered(const Medium& medium, Range elements, std::span<double> rows,
                        std::span<const RelativeProblem> problems, CoarseBorder& border) override {
    compute_listed(medium, list(elements), elements.begin, rows, problems, border);
  }

  void compute_listed(const Medium& medium, std::span<const Index> elements, Index first,
                      std::span<double> rows, std::span<const RelativeProblem> problems,
                      CoarseBorder& border) override {
    const Index length = discretization_.row_length();
    for (const Index e : elements) std::ranges::fill(rows.subspan((e - first) * length, length), 0.0);
    for (const Index e : start(medium, elements, problems, Factors::discard)) {
      const Patch patch(discretization_, e);
      const PatchBorder numbers = patches_.solve(patch);
      const SmallMatrix& results = patches_.results(patch);
      const std::span<double> row = rows.subspan((e - first) * length, length);
      write_results(patch, numbers, results, row, border);
      check_digits(patch, results, row);
      if (discretization_.source_correctors) border.corrected.push_back(e);
    }
  }

  void add_fine_solution(const Medium& medium, Range elements, const RelativeProblem& problem,
                         std::span<const double> coarse, Slab& fine) override {
    std::vector<double> values;
    for (Index e = elements.begin; e < elements.end; ++e) {
      const FineElement& element = patches_.assembler().element(mesh().elements().coord(e));
      values.assign(element.nodes.count(), 0.0);
      element.add_coarse_function(mesh().elements().coord(e), coarse, values.data());
      element.add_to_fine_nodes(mesh().elements().coord(e), values.data(), fine);
    }
    for (const Index e : start(medium, list(elements), {&problem, 1}, Factors::keep)) {
      const Patch patch(discretization_, e);
      SmallMatrix amplitudes(mesh().corners() + patches_.solve(patch).element.own(), 1);
      std::ranges::fill(amplitudes.values, 1.0);
      for (int c = 0; c < mesh().corners(); ++c)
        amplitudes(c, 0) = coarse[mesh().coarse_nodes().index(patch.element + corner_offset(c))];
      patches_.add_corrector(patch, amplitudes, fine);
    }
    patches_.finish(fine);
  }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }

  static std::vector<Index> list(Range elements) {
    std::vector<Index> all(elements.size());
    std::iota(all.begin(), all.end(), elements.begin);
    return all;
  }

  /// Returns those of the elements that have an active cell.
  std::vector<Index> start(const Medium& medium, std::span<const Index> elements,
                           std::span<const RelativeProblem> problems, Factors factors) {
    std::vector<Index> active(elements.begin(), elements.end());
    std::erase_if(active,
                  [&](Index e) { return !active_cell_in(discretization_, mesh().elements().coord(e)); });
    patches_.start(medium, active, has_border(discretization_) ? problems : problems.first(0), {}, factors);
    return active;
  }

  void write_results(const Patch& patch, const PatchBorder& numbers, const SmallMatrix& results,
                     std::span<double> row, CoarseBorder& border) const {
    const auto [corners, boundaries, problems, points] = numbers.element;
    const Box nodes = mesh().coarse_nodes();
    for (const Coord offset : patch.nodes.box) {
      const Coord node = patch.nodes.origin + offset;
      for (int c = 0; c < corners; ++c) row[patch.row_entry(node, c)] = results(numbers.hat(node), c);
      for (int p = 0; p < problems; ++p)
        border.forces(nodes.index(node), p) += results(numbers.hat(node), corners + p);
    }
    for (int b = 0; problems > 0 && b < boundaries; ++b) {
      const int flow = numbers.shared(numbers.element.flow(b));
      for (int c = 0; c < corners; ++c)
        border.flows(nodes.index(patch.element + corner_offset(c)), b) += results(flow, c);
      for (int p = 0; p < problems; ++p) border.offsets(b, p) += results(flow, corners + p);
    }
  }

  /// On a site the reactions to a hat sum to zero only with the flows, and among fixed cells they may all
  /// vanish.
  void check_digits(const Patch& patch, const SmallMatrix& results, std::span<const double> row) const {
    const Index element = mesh().elements().index(patch.element);
    if (discretization_.site.is_plain()) return check_local_matrix(row, mesh().corners(), element);
    const Coord cell = active_cell_in(discretization_, patch.element).value_or(Coord{});
    const CellMatrix& matrix = patches_.assembler().cell_matrix();
    double size = 1e-3 * matrix.entry(matrix.factors(patches_.assembler().medium(), cell), 0, 0), missed = 0;
    for (int c = 0; c < mesh().corners(); ++c) {
      double sum = 0;
      for (int i = 0; i < results.rows; ++i) {
        sum += results(i, c);
        size = std::max(size, std::abs(results(i, c)));
      }
      missed += std::abs(sum);
    }
    check_imbalance(missed / size, element);
  }

  Discretization discretization_;
  PatchProblems patches_;
};

}  // namespace

void require_patch_resolution(const Mesh& mesh) {
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (mesh.fine_per_element()[axis] >= 2) continue;
    throw InputError(
        "mesh.refine: PG-LOD needs two fine cells per element along each axis, and {} has one; raise "
        "mesh.refine or mesh.cells, or lower mesh.coarse",
        "xyz"[axis]);
  }
}

std::unique_ptr<ExactSource> make_exact_source(const Discretization& discretization, PatchPath path) {
  require_patch_resolution(discretization.mesh);
  return std::make_unique<PatchSource>(discretization, path);
}

}  // namespace nnlod
