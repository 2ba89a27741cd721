#include <cstring>
#include <numeric>

#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// Moves arrays from one grid to another that has its last two axes exchanged. A grid in 2D counts as one in
/// 3D whose slices have one row.
class Transposition {
 public:
  /// Collective.
  Transposition(const NodeGrid& from, const NodeGrid& to) : team_(from.team()), length_(from.row_length()) {
    rows_from_ = from.nodes().slice_size() / length_;
    rows_to_ = to.nodes().slice_size() / length_;
    const std::array<Index, 4> mine{from.own().begin, from.own().end, to.own().begin, to.own().end};
    const std::vector<Index> all = team_.all_gather<Index>(mine);
    for (std::size_t k = 0; k < all.size(); k += mine.size())
      shares_.push_back({{all[k], all[k + 1]}, {all[k + 2], all[k + 3]}});
  }

  /// Collective. With a `depth`, also fills so many slices before a rank's own, and one after them.
  template <class T>
  void move(const T* in, T* out, int depth = 0) {
    const auto wanted = [&](int rank) {
      const Range own = shares_[rank].to;
      return intersect({own.begin - depth, own.end + std::min(depth, 1)}, {0, rows_from_});
    };
    const int me = team_.rank();
    const Index bytes = length_ * Index{sizeof(T)};
    const auto source = [&](Index slice, Index row) {
      return in + ((row - shares_[me].from.begin) * rows_from_ + slice) * length_;
    };
    const auto target = [&](Index slice, Index row) {
      return out + ((slice - shares_[me].to.begin) * rows_to_ + row) * length_;
    };
    for_rows(wanted(me), shares_[me].from,
             [&](Index slice, Index row) { std::memcpy(target(slice, row), source(slice, row), bytes); });
    if (team_.size() == 1) return;

    std::vector<int> sent(team_.size()), received(team_.size()), send_starts(team_.size()),
        receive_starts(team_.size());
    for (int rank = 0; rank < team_.size(); ++rank) {
      if (rank == me) continue;
      sent[rank] = static_cast<int>(wanted(rank).size() * shares_[me].from.size());
      received[rank] = static_cast<int>(wanted(me).size() * shares_[rank].from.size());
    }
    std::exclusive_scan(sent.begin(), sent.end(), send_starts.begin(), 0);
    std::exclusive_scan(received.begin(), received.end(), receive_starts.begin(), 0);
    team_.agree([&] {
      outgoing_.resize((send_starts.back() + sent.back()) * bytes);
      incoming_.resize((receive_starts.back() + received.back()) * bytes);
    });
    Index next = 0;
    for (int rank = 0; rank < team_.size(); ++rank) {
      if (rank != me)
        for_rows(wanted(rank), shares_[me].from, [&](Index slice, Index row) {
          std::memcpy(&outgoing_[next++ * bytes], source(slice, row), bytes);
        });
    }
    MPI_Datatype row_type = MPI_DATATYPE_NULL;
    MPI_Type_contiguous(static_cast<int>(bytes), MPI_BYTE, &row_type);
    MPI_Type_commit(&row_type);
    MPI_Alltoallv(outgoing_.data(), sent.data(), send_starts.data(), row_type, incoming_.data(),
                  received.data(), receive_starts.data(), row_type, team_.handle());
    MPI_Type_free(&row_type);
    next = 0;
    for (int rank = 0; rank < team_.size(); ++rank) {
      if (rank != me)
        for_rows(wanted(me), shares_[rank].from, [&](Index slice, Index row) {
          std::memcpy(target(slice, row), &incoming_[next++ * bytes], bytes);
        });
    }
  }

 private:
  /// A rank's slices of the two grids.
  struct Share {
    Range from, to;
  };

  /// In the terms of the second grid.
  template <class Visit>
  static void for_rows(Range slices, Range rows, const Visit& visit) {
    for (Index slice = slices.begin; slice < slices.end; ++slice) {
      for (Index row = rows.begin; row < rows.end; ++row) visit(slice, row);
    }
  }

  Comm team_;
  Index length_, rows_from_, rows_to_;
  std::vector<Share> shares_;
  std::vector<char> outgoing_, incoming_;
};

class TransposedSolver : public SystemSolver {
 public:
  TransposedSolver(const NodeGrid& grid, const Box& nodes, std::unique_ptr<SystemSolver> solver)
      : system_{{{nodes, grid.team().share(nodes.slice_count()), grid.team(), true}}, {}},
        forth_(grid, system_.grid()),
        back_(system_.grid(), grid),
        solver_(std::move(solver)) {}

  void factor(const StencilSystem& system) override {
    const Stencil<double>& from = system.stencil;
    Stencil<double>& to = system_.stencil;
    const int dim = from.grid.dim();
    const auto axis_of = [&](int axis) { return dim == 3 && axis > 0 ? 3 - axis : axis; };
    to.grid.team().agree([&] { allocate(from); });
    forth_.move(system.held.data(), system_.held.data(), 1);
    if (!to.drain.empty()) forth_.move(from.drain.data(), to.drain.data(), 1);
    for (int axis = 0; axis < from.upper.count(); ++axis)
      forth_.move(from.upper.data(axis_of(axis)), to.upper.data(axis), 1);
    for (std::size_t t = 0; t < to.terms.size(); ++t) {
      forth_.move(from.terms[t].coefficient.data(), to.terms[t].coefficient.data(), CellTerm<double>::depth);
      for (int axes = 0; axes < 8; ++axes)
        to.terms[t].entries[axes] = from.terms[t].entries[(axes & 1) | (axes & 2) << 1 | (axes & 4) >> 1];
    }
    for (int axis = 0; axis < dim; ++axis) system_.strength[axis] = system.strength[axis_of(axis)];
    system_.jumps = system.jumps_in_plan.value_or(system.jumps);
    solver_->factor(system_);
  }

  int solve(const NodeArray<double>& load, NodeArray<double>& x, const StoppingRule& accuracy) override {
    return around(load, x, [&] { return solver_->solve(load_, x_, accuracy); });
  }
  int precondition(const NodeArray<double>& load, NodeArray<double>& x) override {
    return around(load, x, [&] { return solver_->precondition(load_, x_); });
  }

 private:
  void allocate(const Stencil<double>& like) {
    Stencil<double>& stencil = system_.stencil;
    const NodeGrid& grid = stencil.grid;
    if (x_.empty()) {
      load_ = x_ = NodeArray<double>(grid);
      system_.held = HeldNodes(grid);
      stencil.axial = like.axial;
      stencil.upper = NodeArray<double>(grid, like.axial ? grid.dim() : 0);
    }
    if (stencil.drain.empty() != like.drain.empty())
      stencil.drain = NodeArray<double>(grid, like.drain.count());
    stencil.terms.resize(like.terms.size());
    for (CellTerm<double>& term : stencil.terms) {
      if (term.coefficient.empty()) term.coefficient = NodeArray<double>(grid, 1, CellTerm<double>::depth);
    }
  }

  int around(const NodeArray<double>& load, NodeArray<double>& x, const std::function<int()>& work) {
    forth_.move(load.data(), load_.data());
    const int cycles = work();
    std::ranges::fill(x.storage(), 0.0);
    back_.move(x_.data(), x.data());
    return cycles;
  }

  StencilSystem system_;
  Transposition forth_, back_;
  std::unique_ptr<SystemSolver> solver_;
  NodeArray<double> load_, x_;
};

}  // namespace

std::unique_ptr<SystemSolver> make_transposed_solver(const NodeGrid& grid,
                                                     std::unique_ptr<SystemSolver> solver) {
  const auto [x, y, z] = grid.nodes().extent;
  return std::make_unique<TransposedSolver>(grid, grid.dim() == 2 ? Box{3, {x, y, 1}} : Box{3, {x, z, y}},
                                            std::move(solver));
}

}  // namespace nnlod
