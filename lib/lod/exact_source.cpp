#include "lod/exact_source.hpp"

#include <numeric>

#include "core/error.hpp"
#include "core/lapack.hpp"
#include "lod/condensed_source.hpp"
#include "lod/patch_solver.hpp"
#include "observe/coarse_nodes.hpp"

namespace nnlod {
namespace {

/// A constraint is left out if all but this share of it follows from the others.
constexpr double dependence_limit = 1e-13;

/// Some constraints that imply all of `candidates`, whose Gram matrix is the top left of -`schur`.
std::vector<int> independent(std::vector<int> candidates, const SmallMatrix& schur) {
  std::erase_if(candidates, [&](int i) { return schur(i, i) >= 0; });
  const auto order = static_cast<int>(candidates.size());
  if (order == 0) return candidates;
  SmallMatrix gram(order, order);
  for (int j = 0; j < order; ++j) {
    for (int i = j; i < order; ++i) {
      const int a = candidates[i], b = candidates[j];
      gram(i, j) = -schur(a, b) / std::sqrt(-schur(a, a)) / std::sqrt(-schur(b, b));
    }
  }
  std::vector<int> chosen(order);
  std::vector<double> work(2L * order);
  int rank = 0, info = 0;
  dpstrf_("L", &order, gram.values.data(), &order, chosen.data(), &rank, &dependence_limit, work.data(),
          &info, 1);
  chosen.resize(rank);
  for (int& position : chosen) position = candidates[position - 1];
  return chosen;
}

/// Solves the bordered system of docs/method.md on each patch.
class BorderedSource : public ExactSource {
 public:
  BorderedSource(const Discretization& discretization, PatchPath path)
      : discretization_(discretization),
        path_(path),
        free_(free_coarse_nodes(discretization)),
        assembler_(discretization) {
    if (has_tuned_form(discretization, path)) {
      tuned_ = make_condensed_source(discretization);
    } else {
      solver();
    }
  }

  Range needed_slices(Range elements) const override {
    return cell_slices_around(mesh(), elements, discretization_.layers);
  }
  bool has_correctors() const override { return true; }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    CoarseBorder unused;
    compute_bordered(medium, elements, rows, {}, unused);
  }

  void compute_bordered(const Medium& medium, Range elements, std::span<double> rows,
                        std::span<const Forcing> problems, CoarseBorder& border) override {
    compute_listed(medium, list(elements), elements.begin, rows, problems, border);
  }

  void compute_listed(const Medium& medium, std::span<const Index> elements, Index first,
                      std::span<double> rows, std::span<const Forcing> problems,
                      CoarseBorder& border) override {
    const Index length = discretization_.row_length();
    if (medium.is_tensor()) tuned_.reset();
    if (tuned_) {
      for (std::size_t begin = 0, end = 0; begin < elements.size(); begin = end) {
        for (++end; end < elements.size() && elements[end] == elements[end - 1] + 1;) ++end;
        tuned_->compute(medium, {elements[begin], elements[end - 1] + 1},
                        rows.subspan((elements[begin] - first) * length, (end - begin) * length));
      }
      return;
    }
    for (const Index e : elements) std::ranges::fill(rows.subspan((e - first) * length, length), 0.0);
    for (const Index e : start(medium, elements, problems, Factors::discard)) {
      const Patch patch(discretization_, e);
      const PatchBorder numbers{patch.nodes, assembler_.border()};
      solve(patch, numbers);
      const std::span<double> row = rows.subspan((e - first) * length, length);
      write_results(patch, numbers, row, border);
      check_digits(patch, numbers, row);
    }
  }

  void add_fine_solution(const Medium& medium, Range elements, const Forcing& problem,
                         std::span<const double> coarse, Slab& fine) override {
    const FineElement& element = assembler_.element();
    std::vector<double> values;
    for (Index e = elements.begin; e < elements.end; ++e) {
      values.assign(element.nodes.count(), 0.0);
      element.add_coarse_function(mesh().elements().coord(e), coarse, values.data());
      element.add_to_fine_nodes(mesh().elements().coord(e), values.data(), fine);
    }
    for (const Index e : start(medium, list(elements), {&problem, 1}, Factors::keep)) {
      const Patch patch(discretization_, e);
      solve(patch, {patch.nodes, assembler_.border(), false});
      SmallMatrix amplitudes(inputs_.columns, 1), inputs(inputs_.rows, 1);
      std::ranges::fill(amplitudes.values, 1.0);
      for (int c = 0; c < mesh().corners(); ++c)
        amplitudes(c, 0) = coarse[mesh().coarse_nodes().index(patch.element + corner_offset(c))];
      add_product(1, inputs_, amplitudes, inputs);
      solver().add_corrector(patch, inputs, fine);
    }
    solver().finish(fine);
  }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }

  static std::vector<Index> list(Range elements) {
    std::vector<Index> all(elements.size());
    std::iota(all.begin(), all.end(), elements.begin);
    return all;
  }

  PatchSolver& solver() {
    if (!solver_)
      solver_ = path_ == PatchPath::condensed ? make_condensed_patches(assembler_)
                                              : make_assembled_patches(assembler_);
    return *solver_;
  }

  /// Returns those of the elements that have an active cell.
  std::vector<Index> start(const Medium& medium, std::span<const Index> elements,
                           std::span<const Forcing> problems, Factors factors) {
    std::vector<Index> active(elements.begin(), elements.end());
    std::erase_if(active,
                  [&](Index e) { return !active_cell_in(discretization_, mesh().elements().coord(e)); });
    assembler_.start(medium, has_border(discretization_) ? problems : problems.first(0));
    solver().start(active, factors);
    return active;
  }

  /// Sets `inputs_` and `results_`.
  void solve(const Patch& patch, const PatchBorder& numbers) {
    solver().reduce(patch, numbers, schur_);
    std::vector<int> constraints;
    for (int i = 0; i < numbers.node_count(); ++i) {
      if (free_.contains(patch.nodes.coord(i))) constraints.push_back(i);
    }
    if (!discretization_.site.is_plain()) constraints = independent(std::move(constraints), schur_);

    const auto count = static_cast<int>(constraints.size());
    const int columns = numbers.inputs() - numbers.source(0);
    SmallMatrix gram(count, count), multipliers(count, columns);
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j <= i; ++j)
        gram(i, j) =
            -schur_(std::max(constraints[i], constraints[j]), std::min(constraints[i], constraints[j]));
      for (int k = 0; k < columns; ++k) multipliers(i, k) = schur_(constraints[i], numbers.source(k));
    }
    solve_positive_definite(gram, multipliers);
    inputs_.reset(numbers.inputs(), columns);
    for (int k = 0; k < columns; ++k) {
      for (int i = 0; i < count; ++i) inputs_(constraints[i], k) = multipliers(i, k);
      inputs_(numbers.source(k), k) = 1;
    }
    results_.reset(numbers.size(), columns);
    add_product(1, schur_, inputs_, results_);
  }

  void write_results(const Patch& patch, const PatchBorder& numbers, std::span<double> row,
                     CoarseBorder& border) const {
    const auto [corners, problems, boundaries] = numbers.element;
    const Box nodes = mesh().coarse_nodes();
    for (const Coord offset : patch.nodes.box) {
      const Coord node = patch.nodes.origin + offset;
      for (int c = 0; c < corners; ++c) row[patch.row_entry(node, c)] = results_(numbers.hat(node), c);
      for (int p = 0; p < problems; ++p)
        border.forces(nodes.index(node), p) += results_(numbers.hat(node), corners + p);
    }
    for (int b = 0; problems > 0 && b < boundaries; ++b) {
      for (int c = 0; c < corners; ++c)
        border.flows(nodes.index(patch.element + corner_offset(c)), b) += results_(numbers.flow(b), c);
      for (int p = 0; p < problems; ++p) border.offsets(b, p) += results_(numbers.flow(b), corners + p);
    }
  }

  /// On a site the reactions to a hat sum to zero only with the flows, and among fixed cells they may all
  /// vanish.
  void check_digits(const Patch& patch, const PatchBorder& numbers, std::span<const double> row) const {
    const Index element = mesh().elements().index(patch.element);
    if (discretization_.site.is_plain()) return check_local_matrix(row, mesh().corners(), element);
    const Coord cell = active_cell_in(discretization_, patch.element).value_or(Coord{});
    const CellMatrix& matrix = assembler_.cell_matrix();
    double size = 1e-3 * matrix.entry(matrix.factors(assembler_.medium(), cell), 0, 0), missed = 0;
    for (int c = 0; c < mesh().corners(); ++c) {
      double sum = 0;
      for (int i = numbers.inputs(); i < numbers.size(); ++i) {
        sum += results_(i, c);
        size = std::max(size, std::abs(results_(i, c)));
      }
      missed += std::abs(sum);
    }
    check_imbalance(missed / size, element);
  }

  Discretization discretization_;
  PatchPath path_;
  NodeSet free_;
  ElementAssembler assembler_;
  std::unique_ptr<LocalMatrixSource> tuned_;
  /// Made when it is first needed.
  std::unique_ptr<PatchSolver> solver_;
  /// Of the current patch. The last two have a column for each hat of the centre and each problem: the values
  /// of the inputs, and the left sides of all border equations.
  SmallMatrix schur_, inputs_, results_;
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
  return std::make_unique<BorderedSource>(discretization, resolve_patch_path(discretization, path));
}

}  // namespace nnlod
