#include "linalg/sparse_solver.hpp"
#include "lod/patch_solver.hpp"

namespace nnlod {
namespace {

/// Patch problems as the definition states them: KSP solves the sparse K for every driving column of B.
class AssembledPatches : public PatchSolver {
 public:
  explicit AssembledPatches(ElementAssembler& assembler)
      : assembler_(assembler), solver_(Comm::self(), "corrector", SparseMethod::cholesky) {}

  void reduce(const Patch& patch, const PatchBorder& border, SmallMatrix& schur) override {
    const Discretization& discretization = assembler_.discretization();
    const Mesh& mesh = discretization.mesh;
    const Coord per_element = mesh.fine_per_element();
    Window inside = free_window(Box{mesh.dim, patch.shape.extent * per_element}.nodes(), patch.shape.clamped);
    inside.origin = inside.origin + patch.elements.origin * per_element;
    free_ = NodeSet(inside,
                    [&](const Coord& node) { return discretization.site.node(node, mesh.refine).is_free(); });

    b_.reset(static_cast<int>(free_.count()), border.size());
    schur.reset(border.size(), border.driving());
    for (const Coord offset : patch.elements.box) {
      const Coord element = patch.elements.origin + offset;
      add_element(element, border.links(element, element == patch.element), schur);
    }
    solver_.set_matrix(assemble_stiffness(discretization, assembler_.medium(), free_, {0, free_.count()}));
    responses_.reset(b_.rows, border.driving());
    solver_.solve(std::span(b_.values).first(responses_.values.size()), responses_.values,
                  responses_.columns);
    add_transposed_product(-1, b_, responses_, schur);
  }

  void add_corrector(const Patch& /*patch*/, const SmallMatrix& driving, Slab& fine) override {
    SmallMatrix corrector(responses_.rows, 1);
    add_product(-1, responses_, driving, corrector);
    for (int i = 0; i < corrector.rows; ++i) fine[free_.coord(i)] += corrector(i, 0);
  }

 private:
  void add_element(const Coord& element, const std::vector<Link>& links, SmallMatrix& schur) {
    assembler_.assemble(element, system_);
    const FineElement& fine = assembler_.element();
    for (const Coord offset : fine.nodes) {
      const Coord node = element * fine.fine_cells.extent + offset;
      if (!free_.contains(node)) continue;
      const Index row = free_.index(node), local = fine.nodes.index(offset);
      for (const Link& link : links) b_(row, link.variable) += system_.b(local, link.local);
    }
    for (const Link& column : links) {
      if (column.variable >= schur.columns) continue;
      for (const Link& row : links)
        schur(row.variable, column.variable) += system_.c(row.local, column.local);
    }
  }

  ElementAssembler& assembler_;
  SparseSolver solver_;
  ElementSystem system_;
  /// Of the current patch: its free fine nodes, B on them, and K^-1 times its driving columns.
  NodeSet free_;
  SmallMatrix b_, responses_;
};

}  // namespace

std::unique_ptr<PatchSolver> make_assembled_patches(ElementAssembler& assembler) {
  return std::make_unique<AssembledPatches>(assembler);
}

}  // namespace nnlod
