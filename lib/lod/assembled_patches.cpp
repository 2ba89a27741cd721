#include "lod/patch_solver.hpp"
#include "observe/coarse_nodes.hpp"
#include "solvers/linalg/sparse_solver.hpp"

namespace nnlod {
namespace {

/// From the border of one of a patch's elements to the patch's inputs, and after those its results.
std::vector<Link> border_links(const PatchBorder& border, const Coord& member, bool is_centre) {
  const ElementBorder& local = border.element;
  std::vector<Link> links;
  for (int c = 0; c < local.corners; ++c) {
    links.push_back({ElementBorder::multiplier(c), border.multiplier(member + corner_offset(c))});
    links.push_back({local.hat(c), border.inputs() + border.hat(member + corner_offset(c))});
    if (is_centre) links.push_back({local.hat(c), border.centre_hat(c)});
  }
  const int first_own = local.flow(0) + local.shared();
  for (int j = local.flow(0); j < first_own; ++j) links.push_back({j, border.inputs() + border.shared(j)});
  for (int k = 0; is_centre && k < local.own(); ++k) links.push_back({first_own + k, border.centre_load(k)});
  return links;
}

/// Patch problems as the definition states them: KSP solves the sparse K for every input's column of B.
class AssembledPatches : public PatchSolver {
 public:
  explicit AssembledPatches(ElementAssembler& assembler)
      : assembler_(assembler),
        constrained_(free_coarse_nodes(assembler.discretization())),
        solver_(Comm::self(), "corrector", SparseMethod::cholesky) {}

  void reduce(const Patch& patch, const PatchBorder& border, SmallMatrix& schur) override {
    const Discretization& discretization = assembler_.discretization();
    const Mesh& mesh = discretization.mesh;
    const Coord first = mesh.fine_node_at(patch.elements.origin),
                last = mesh.fine_node_at(patch.elements.origin + patch.shape.extent);
    Window inside = free_window(Box{mesh.dim, last - first}.nodes(), patch.shape.clamped);
    inside.origin = inside.origin + first;
    const auto is_free = [&](const Coord& node) {
      return discretization.site.node(node, mesh.refine).is_free();
    };
    free_ = discretization.site.is_plain() ? NodeSet(inside) : NodeSet(inside, is_free);

    members_.resize(patch.elements.box.count());
    solved_.clear();
    for (int j = 0; j < border.inputs(); ++j) {
      if (j >= border.node_count() || constrained_.contains(patch.nodes.coord(j))) solved_.push_back(j);
    }
    b_.reset(static_cast<int>(free_.count()), static_cast<int>(solved_.size()));
    for (Index k = 0; k < std::ssize(members_); ++k) {
      const Coord element = patch.elements.coord(k);
      members_[k].links = border_links(border, element, element == patch.element);
      add_to_b(element, members_[k]);
    }
    solver_.set_matrix(assemble_stiffness(discretization, assembler_.medium(), free_, {0, free_.count()}));
    responses_.reset(b_.rows, b_.columns);
    solver_.solve(b_.values, responses_.values, b_.columns);
    schur_.reset(border.inputs() + border.results(), border.inputs());
    for (const Member& member : members_) add_to_schur(member, schur_);
    copy_rows(schur_, 0, border.inputs(), schur);
  }

  void react(const Patch& /*patch*/, const PatchBorder& border, const SmallMatrix& inputs,
             SmallMatrix& results) override {
    SmallMatrix left_sides(schur_.rows, inputs.columns);
    add_product(1, schur_, inputs, left_sides);
    copy_rows(left_sides, border.inputs(), border.results(), results);
  }

  void add_corrector(const Patch& /*patch*/, const SmallMatrix& inputs, Slab& fine) override {
    SmallMatrix amplitudes(responses_.columns, 1), corrector(responses_.rows, 1);
    for (int j = 0; j < amplitudes.rows; ++j) amplitudes(j, 0) = inputs(solved_[j], 0);
    add_product(-1, responses_, amplitudes, corrector);
    for (int i = 0; i < corrector.rows; ++i) fine[free_.coord(i)] += corrector(i, 0);
  }

 private:
  /// An element of the patch.
  struct Member {
    ElementSystem system;
    std::vector<Link> links;
    /// From its fine nodes to those of `free_`.
    std::vector<Link> rows;
  };

  static void copy_rows(const SmallMatrix& whole, int first, int count, SmallMatrix& part) {
    part.reset(count, whole.columns);
    for (int j = 0; j < whole.columns; ++j) std::copy_n(&whole(first, j), count, &part(0, j));
  }

  void add_to_b(const Coord& element, Member& member) {
    assembler_.assemble(element, member.system);
    const FineElement& fine = assembler_.element(element);
    member.rows.clear();
    for (const Coord offset : fine.nodes) {
      const Coord node = fine.mesh.fine_node_at(element) + offset;
      if (free_.contains(node))
        member.rows.push_back(
            {static_cast<int>(fine.nodes.index(offset)), static_cast<int>(free_.index(node))});
    }
    for (const Link& column : member.links) {
      const Index j = std::ranges::find(solved_, column.variable) - solved_.begin();
      if (j == b_.columns) continue;
      for (const Link& row : member.rows) b_(row.variable, j) += member.system.b(row.local, column.local);
    }
  }

  void add_to_schur(const Member& member, SmallMatrix& schur) const {
    SmallMatrix responses(member.system.b.rows, b_.columns), part(member.system.b.columns, b_.columns);
    for (int j = 0; j < b_.columns; ++j) {
      for (const Link& row : member.rows) responses(row.local, j) = responses_(row.variable, j);
    }
    add_transposed_product(-1, member.system.b, responses, part);
    for (const Link& row : member.links) {
      for (int j = 0; j < b_.columns; ++j) schur(row.variable, solved_[j]) += part(row.local, j);
      for (const Link& column : member.links) {
        if (column.variable < schur.columns)
          schur(row.variable, column.variable) += member.system.c(row.local, column.local);
      }
    }
  }

  ElementAssembler& assembler_;
  NodeSet constrained_;
  SparseSolver solver_;
  std::vector<Member> members_;
  /// Of the current patch: its free fine nodes, the inputs but for the multipliers of no
  /// constraint, their columns of B, K^-1 times those, and the inputs' columns of C - B' K^-1 B.
  NodeSet free_;
  std::vector<int> solved_;
  SmallMatrix b_, responses_, schur_;
};

}  // namespace

std::unique_ptr<PatchSolver> make_assembled_patches(ElementAssembler& assembler) {
  return std::make_unique<AssembledPatches>(assembler);
}

}  // namespace nnlod
