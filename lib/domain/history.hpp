#pragma once

#include "domain/domain.hpp"
#include "domain/problem.hpp"

namespace nnlod {

/// What makes a problem one in time: S du/dt - div(A grad u) = f from t = 0. The `Problem` that holds it,
/// and the `Site` beside that, are the data before the first of its `changes`.
struct History {
  /// From `time` on, one point has these data. A well or a source that is off has the value 0, a leaky cell
  /// the conductance 0, and a fixed cell the value NaN.
  struct Change {
    enum class Kind { well, source, boundary };

    double time;
    Kind kind;
    /// Among `boundaries`.
    int boundary;
    /// Among `Problem::wells` or that boundary's cells; for a source, the index of its cell.
    Index point;
    double value;
    double conductance = 0, bottom = -INFINITY, top = INFINITY;
  };
  /// The times above `begin`, up to and with `end`.
  struct Span {
    double begin, end;
  };

  /// Increasing, from 0 on. An output at the time of a change is the state just before it.
  std::vector<double> outputs;
  /// The ends of backward Euler steps, which include all outputs above 0; empty for error control.
  std::vector<double> steps = {};
  /// In these, storage is left out, so that u is the steady state of the data in force. Sorted.
  std::vector<Span> steady = {};

  /// S, unless there is a value per coefficient cell.
  Expression storage = 0.0;
  std::shared_ptr<const std::vector<double>> cell_storage = nullptr;
  /// u at t = 0. With neither, it is the steady state of the data before 0.
  std::optional<Expression> initial = {};
  std::shared_ptr<const std::vector<double>> cell_initial = nullptr;

  /// The site's boundaries, with the fixed cells that are off too. Empty if none of them changes.
  std::vector<CellBoundary> boundaries = {};
  /// Sorted by time, from 0 on. Those of sources add to `Problem::source`, in `Problem::cell_source`.
  std::vector<Change> changes = {};

  bool starts_steady() const { return !initial && !cell_initial; }
  /// These two are at a point in map coordinates, which lies in the coefficient cell with that index.
  double storage_at(const Point& point, Index cell) const {
    return cell_storage ? (*cell_storage)[cell] : storage(point);
  }
  double initial_at(const Point& point, Index cell) const {
    return cell_initial ? (*cell_initial)[cell] : initial.value_or(0.0)(point);
  }
  /// Whether the moment just before `time` lies in a steady span.
  bool is_steady_at(double time) const;
};

/// The number of solutions that a solver returns for a problem.
inline Index solution_count(const Problem& problem) {
  return problem.history ? std::ssize(problem.history->outputs) : 1;
}

/// Whether a formula has t.
bool has_formula_in_time(const Problem& problem);
/// Whether a conductance, or the set of fixed cells, changes from t = 0 on.
bool changes_operator(const Problem& problem);
/// Whether a leaky cell ever has a `bottom` or a `top`, which makes the problem nonlinear.
bool has_bounded_leakage(const Site& site, const Problem& problem);

/// The same cells and conductances, with 0 for every value but NaN.
std::vector<CellBoundary> with_zero_values(std::vector<CellBoundary> boundaries);

/// The data of one moment, as a steady problem. Wells and leaky cells keep their order at all times.
struct Forcing {
  Problem problem;
  Site site;
  /// Forcings with the same number have the same conductances and fixed cells. The domain's own have 0.
  Index operator_number = 0;
  /// Its position in `TimePlan::forcings`, or -1.
  Index number = -1;
};

/// Walks forwards through the data of a problem in time.
class Timeline {
 public:
  Timeline(const Domain& domain, const Problem& problem);

  /// The data in force just before `time`, which must not lie before a change that an earlier call has
  /// passed. The reference holds until the next call.
  const Forcing& before(double time);
  /// How many changes that has passed.
  std::size_t passed() const { return next_; }

 private:
  Box cells_;
  Problem problem_;
  std::vector<CellBoundary> boundaries_;
  std::size_t next_ = 0;
  Forcing now_;
};

}  // namespace nnlod
