// The C++ interface of nnlod. It needs C++17. The manual's page is library.md.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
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

/// Fine finite elements, exact PG-LOD, or PG-LOD with the local matrices of `network.model`.
enum class Method { fem, lod, nn };

/// The extents of an array in C order, with x last.
using Shape = std::vector<std::int64_t>;

/// The solution for one field. Copies share the values.
class Solution {
 public:
  /// At the coarse nodes; see `Study::node_shape`. NaN where no active cell touches.
  const std::vector<double>& u() const;
  /// The integral of A grad u . n over each face: x_min, x_max, y_min, ...
  const std::vector<double>& inflow() const;
  /// What enters through each face and each `fixed` or `leakage` boundary, by its name, and by "wells" and
  /// "source". The terms add up to zero.
  const std::map<std::string, double>& budget() const;
  /// Only for a flow cell.
  std::optional<double> effective_permeability() const;

 private:
  friend class Study;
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

  /// Keys that are not given have their defaults.
  static Study from_keys(const Keys& keys = {});
  /// `keys` override the file's.
  static Study from_deck(const std::string& path, const Keys& keys = {});

  /// A study that was moved from can only be assigned to or destroyed.
  Study(Study&& other) noexcept;
  Study& operator=(Study&& other) noexcept;
  ~Study();

  /// Of a field: the coefficient cells.
  Shape cell_shape() const;
  /// Of a solution: the coarse nodes.
  Shape node_shape() const;
  /// Of the local matrices: the elements, and the length of a row.
  Shape local_matrix_shape() const;

  /// ln A of one sample: the field that `nnlod solve` has at this index.
  std::vector<double> draw_field(std::int64_t sample);

  /// The local matrices of any field ln A, by `lod` or `nn`.
  std::vector<double> local_matrices(const std::vector<double>& log_coefficient, Method method);

  /// Solves the deck's main problem for any field ln A. Inactive cells may hold anything.
  Solution solve(const std::vector<double>& log_coefficient, Method method);

  /// What the program would warn of, given the deck and all calls so far. The library prints nothing.
  std::vector<std::string> warnings() const;

 private:
  class State;
  explicit Study(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

/// Of the library, such as "0.1.0".
std::string version();

}  // namespace nnlod::api

#pragma GCC visibility pop
