// The C++ interface of nnlod. It needs C++17. The manual's page is library.md.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#pragma GCC visibility push(default)

namespace nnlod::api {

/// Any failure, such as a solve that diverged. The study stays usable.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A bad deck, file or argument. The message names it.
class InputError : public Error {
 public:
  using Error::Error;
};

/// Fine finite elements, exact PG-LOD, PG-LOD with the local matrices of `network.model`, or two-point
/// volumes.
enum class Method { fem, lod, nn, fv };

/// The extents of an array in C order, with x last.
using Shape = std::vector<std::int64_t>;

/// The caller's numbers, for the time of a call: a vector, a span, or anything else with `data()` and
/// `size()`.
struct ArrayView {
  template <class Array, class = decltype(std::declval<const Array&>().data())>
  ArrayView(const Array& array) : data(array.data()), size(static_cast<std::size_t>(array.size())) {}

  const double* data;
  std::size_t size;
};

/// A square matrix as compressed sparse rows.
struct SparseMatrix {
  std::vector<double> data;
  std::vector<int> indices, indptr;
};

/// Other data for a study's problem.
struct Load {
  /// The keys of a case, without its name: {{"wells", "0.3 0.6 -1"}, {"source", "0"}}.
  std::map<std::string, std::string> keys = {};
  /// Unless empty, a source for each cell, in place of the deck's.
  std::vector<double> source = {};
};

/// The solution for one field, at one time. Copies share the values.
class Solution {
 public:
  /// At the coarse nodes; see `Study::node_shape`. NaN where no active cell touches.
  const std::vector<double>& u() const;
  /// u at the nodes of the coefficient cells; empty with `ensemble.readout = coarse`, and by `fv`.
  const std::vector<double>& fine() const;
  /// In its place by `fv`: the mean of u on each coefficient cell, or NaN if that is inactive.
  const std::vector<double>& cell_values() const;
  /// Named as in ensemble.h5: "probes/NAME", "boxes/NAME", "inflow/NAME" and "effective_permeability".
  const std::map<std::string, double>& quantities() const;
  /// The integral of A grad u . n over each face: x_min, x_max, y_min, ...
  const std::vector<double>& inflow() const;
  /// What enters through each face and each `fixed` or `leakage` boundary, by its name, by "wells" and
  /// "source", and in time from "storage". The terms add up to zero.
  const std::map<std::string, double>& budget() const;
  /// Only for a flow cell.
  std::optional<double> effective_permeability() const;
  /// Whether this sample of `lod` or `nn` failed a check.
  bool doubtful() const;

 private:
  friend class SolutionReader;
  struct Values;
  explicit Solution(std::shared_ptr<const Values> values);

  std::shared_ptr<const Values> values_;
};

/// A mesh, a random field and a problem, as a deck describes them.
///
/// A study works on the calling process alone and never communicates. All studies of a process must be used
/// from one thread. A program that uses MPI or PETSc itself starts them before its first study, and ends them
/// after its last is destroyed; otherwise the library does both.
class Study {
 public:
  /// Deck keys and their values: {{"mesh.coarse", "8 8"}, {"field.variance", "2"}}.
  using Keys = std::map<std::string, std::string>;
  /// Of a sum of quantities: {{"probes/a", 1}, {"probes/b", -1}}.
  using Weights = std::map<std::string, double>;
  /// An array for each sample.
  using Batch = std::vector<std::vector<double>>;

  /// Keys that are not given have their defaults. `overrides` set aside the keys that they rule out.
  static Study from_keys(const Keys& keys = {}, const Keys& overrides = {});
  /// `keys` override the file's.
  static Study from_deck(const std::string& path, const Keys& keys = {});
  /// A study of the same deck for the problem `case.NAME`, or for the flow cell "flow_x", "flow_y" or
  /// "flow_z".
  Study for_case(const std::string& name) const;

  /// A study that was moved from can only be assigned to or destroyed.
  Study(Study&& other) noexcept;
  Study& operator=(Study&& other) noexcept;
  ~Study();

  /// Those that make this study again, in any working directory and whatever becomes of the deck's file.
  Keys keys() const;
  /// All that have a value, given or by default.
  Keys resolved_keys() const;

  /// Of the coefficient cells.
  Shape cell_shape() const;
  /// That of the cells, and with `field.tensor` after an axis for ln A along x, y and z.
  Shape field_shape() const;
  /// Of a solution: the coarse nodes.
  Shape node_shape() const;
  /// Of the local matrices: the elements, and the length of a row.
  Shape local_matrix_shape() const;
  /// The map coordinates of the cells' centres along an axis; 0 is x. A turned or layered grid may have none.
  std::vector<double> cell_centres(int axis) const;
  /// On any grid: the x of each cell's centre, then the y of each, and so on.
  std::vector<double> cell_points() const;
  /// The arrays of /geometry in a file of results; none for an even box.
  std::map<std::string, std::vector<double>> geometry() const;
  /// For each face, 1 if its inflow is prescribed and 0 if u is.
  std::vector<std::uint8_t> neumann_faces() const;
  /// For each cell, 1 if it is active and otherwise 0.
  std::vector<std::uint8_t> active() const;
  /// Those of `Solution::quantities`, sorted.
  std::vector<std::string> quantity_names() const;
  /// Those of `time.outputs`; none if the problem is steady.
  std::vector<double> times() const;
  /// `fem`, or `fv` where the deck needs it.
  Method default_method() const;

  /// ln A of one sample: the field that `nnlod solve` has at this index.
  std::vector<double> draw_field(std::int64_t sample);

  /// How many numbers `field_from_noise` takes.
  std::int64_t noise_size();
  /// ln A. From independent standard normals it has the law of `draw_field`, boreholes included.
  std::vector<double> field_from_noise(ArrayView noise);

  /// The local matrices of any field ln A, by `lod` or `nn`.
  std::vector<double> local_matrices(ArrayView log_coefficient, Method method);
  /// What they add up to, over all coarse nodes: row i tests with hat i, and column j is the corrected hat j.
  SparseMatrix coarse_matrix(ArrayView log_coefficient, Method method);

  /// Solves the study's steady problem for any field ln A. Inactive cells may hold anything.
  Solution solve(ArrayView log_coefficient, Method method);
  /// A solution for each of `times`, or the steady one.
  std::vector<Solution> solve_history(ArrayView log_coefficient, Method method);
  /// Only their quantities, in the order of the names, time fastest.
  std::vector<double> quantities(ArrayView log_coefficient, Method method);
  /// The same solutions for each of some loads, which share the field's operator. `fem` and `fv` also keep
  /// that of the field which they solved last.
  std::vector<std::vector<Solution>> solve_loads(ArrayView log_coefficient, const std::vector<Load>& loads,
                                                 Method method);

  /// The derivative of a steady quantity by ln A of each cell, by `fem` or `fv`. The field that the method
  /// solved last is not solved again.
  std::vector<double> gradient(ArrayView log_coefficient, const std::string& quantity,
                               Method method = Method::fem);
  /// That of a weighted sum of quantities, at the same cost.
  std::vector<double> weighted_gradient(ArrayView log_coefficient, const Weights& weights,
                                        Method method = Method::fem);
  /// Likewise, steady or in time, with a weight for each entry of `quantities`.
  std::vector<double> history_gradient(ArrayView log_coefficient, ArrayView weights, Method method);
  /// Turns a derivative by ln A into that by the noise of `field_from_noise`, for a lognormal field.
  std::vector<double> noise_gradient(ArrayView gradient);
  /// The covariance matrix of such a field times each of some arrays on the cells, one after another.
  std::vector<double> covariance_product(ArrayView arrays);

  /// For many fields. An error names its sample.
  std::vector<Solution> solve_batch(const Batch& fields, Method method);
  Batch gradient_batch(const Batch& fields, const Weights& weights, Method method = Method::fem);

  /// What the program would warn of, given the deck and all calls so far. The library prints nothing.
  std::vector<std::string> warnings() const;
  /// The same for the calls since the last `take_warnings`.
  std::vector<std::string> take_warnings();

 private:
  class State;
  explicit Study(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

/// Of the library, such as "0.1.0".
std::string version();

/// Whether a deck may have this key; and whether its value then names a file.
bool is_key(const std::string& key);
bool takes_file(const std::string& key);
/// The file of what `network.model` may name, such as "compact-2d".
std::string model_file(const std::string& name);

}  // namespace nnlod::api

#pragma GCC visibility pop
