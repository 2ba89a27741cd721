#include "formats/grid_shape.hpp"

#include <fmt/ranges.h>

#include <algorithm>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Extents = std::vector<Index>;

/// Matches the shape that a file has with the extents that the deck leads one to expect.
class ShapeMatch {
 public:
  ShapeMatch(const GridFile& file, const GridRequest& request, const GridSelection& selection,
             const Box& cells)
      : file_(file),
        selection_(selection),
        ignored_(request.ignored),
        stated_(!request.file_cells.empty()),
        expected_(stated_ ? request.file_cells : extents_of(cells)),
        cell_count_(checked_count(expected_, stated_ ? max_grid_values : Index{1} << 53,
                                  stated_ ? "field.file_cells" : "the mesh")),
        file_decides_(!stated_ &&
                      (selection.resample || !selection.window.empty() || !selection.layers.empty())) {}

  Extents extents() const {
    if (file_.arrangement == Arrangement::grid) return of_grid();
    if (file_.arrangement == Arrangement::rows) return of_rows();
    const bool flat = without_ones(file_.shape).size() < 2 && (without_ones(expected_).size() > 1 || stated_);
    return file_.arrangement == Arrangement::list || flat ? of_list() : of_array();
  }

 private:
  /// Between x first and the file's order, slowest first; it is its own inverse.
  Extents as_stored(const Extents& extents) const {
    return selection_.transpose ? extents : reversed(extents);
  }

  std::string expectation() const {
    return fmt::format("{} = {}", stated_ ? "field.file_cells" : "mesh.cells", extents_text(expected_, " "));
  }
  std::string hint() const { return file_.count_hint.empty() ? "" : " (" + file_.count_hint + ")"; }
  const char* transpose_remedy() const {
    if (file_.names_axes) return "the file names its axes, so swap those of the mesh";
    return selection_.transpose ? "remove field.transpose"
                                : "set field.transpose = true, or swap the axes of the mesh";
  }

  Extents of_grid() const {
    Extents extents = as_stored({file_.shape.begin() + 1, file_.shape.end()});
    if (selection_.transpose && extents[0] == 1)
      std::rotate(extents.begin(), extents.begin() + 1, extents.end());
    if (!stated_ || without_ones(extents) == without_ones(expected_)) return extents;
    throw InputError("{} states {} cells, which contradicts {}; remove that key", name_of(file_),
                     extents_text(extents), expectation());
  }

  Extents of_list() const {
    const Index count = file_.count();
    const Extents stored = without_ones(as_stored(expected_));
    if (stored.size() > 1 && file_.uneven_lines == cell_count_ / stored.back()) {
      throw InputError("{}: {}; give each row of the matrix {} values", name_of(file_), file_.count_hint,
                       stored.back());
    }
    if (stored.size() > 1 && file_.row_length > 0 && file_.row_length != stored.back())
      ignored_.require_ignored(std::array{unnamed_coordinates(file_.source)});
    const bool whole_grids = count % cell_count_ == 0;
    const bool only_layers = selection_.window.empty() && !selection_.resample && !selection_.layers.empty();
    if (file_decides_ && only_layers && whole_grids && expected_.size() == 2) {
      return {expected_[0], expected_[1], count / cell_count_};
    }
    if (file_decides_ && expected_.size() == 1 && selection_.window.size() < 2 && selection_.layers.empty())
      return {count};
    if (count == cell_count_ || (stated_ && whole_grids)) return expected_;

    throw InputError("{} has {} value{}{}, but {} needs {}; {}", name_of(file_), count, count == 1 ? "" : "s",
                     hint(), expectation(), cell_count_,
                     stated_         ? "correct that key or the file"
                     : file_decides_ ? "state the file's grid with field.file_cells"
                                     : "correct mesh.cells or the file");
  }

  /// Lines may wrap, so they state no grid. The mesh confirms them where it has their proportions.
  bool lines_are_rows() const {
    if (!file_decides_ || file_.wraps || !selection_.layers.empty() || selection_.window.size() > 2)
      return false;
    const Extents own = as_stored(file_.shape);
    return ignored_.has(Topic::wrapping) || (selection_.window.empty() && expected_.size() == 2 &&
                                             own[0] * expected_[1] == own[1] * expected_[0]);
  }

  Extents of_rows() const {
    const Index columns = file_.shape[1];
    const Extents stored = without_ones(as_stored(expected_));
    const bool fills_mesh = file_.count() == cell_count_;
    if (fills_mesh && !stored.empty() && columns == stored.back()) return expected_;
    const std::string found =
        fmt::format("{} has {} rows of {} values", name_of(file_), file_.shape[0], columns);
    if (file_.shape[0] == cell_count_)
      throw InputError("{}, a row per cell; choose a column with field.variable", found);
    if (fills_mesh && file_.wraps) return of_list();
    if (fills_mesh && stored.size() > 1 && columns == stored.front()) {
      throw InputError("{}, the transpose of {}; {} (or field.format = list, if its lines merely wrap)",
                       found, expectation(), transpose_remedy());
    }
    if (lines_are_rows()) return as_stored(file_.shape);
    if (stated_ || !selection_.layers.empty() || (fills_mesh && file_.may_wrap && !file_decides_))
      return of_list();
    if (fills_mesh) {
      throw InputError(
          "{}, as many as {} needs; if its lines merely wrap, set field.format = list, or else {}", found,
          expectation(), file_decides_ ? "state its grid with field.file_cells" : "correct mesh.cells");
    }
    throw InputError(
        "{}{}, which does not fit {}; {}", found, hint(), expectation(),
        file_decides_ ? "state the file's grid with field.file_cells" : "correct mesh.cells or the file");
  }

  Extents of_array() const {
    Extents shape = file_.shape;
    if (file_decides_) {
      const std::size_t axes =
          !selection_.layers.empty() ? 3 : std::max(selection_.window.size(), expected_.size());
      if (shape.size() > axes + 1) shape = without_ones(shape);
      if (shape.size() == axes + 1) shape.erase(shape.begin());
      if (shape.size() <= axes && !shape.empty()) return as_stored(shape);
    } else {
      const Extents stored = without_ones(as_stored(expected_));
      shape = without_ones(shape);
      if (stated_ && shape.size() == 2 && shape[1] == cell_count_) return expected_;
      if (shape.size() == stored.size() + 1) shape.erase(shape.begin());
      if (shape == stored) return expected_;
      if (shape == reversed(stored)) {
        throw InputError("{} has the shape ({}), the transpose of {}, since x comes last; {}", name_of(file_),
                         extents_text(file_.shape, ", "), expectation(), transpose_remedy());
      }
    }
    throw InputError("{} has the shape ({}), but {} needs ({}), or that with samples first; correct {}",
                     name_of(file_), extents_text(file_.shape, ", "), expectation(),
                     extents_text(as_stored(expected_), ", "),
                     stated_ ? "that key" : "mesh.cells, or set field.window or field.resample");
  }

  const GridFile& file_;
  const GridSelection& selection_;
  const IgnoredTopics& ignored_;
  bool stated_;
  Extents expected_;
  Index cell_count_;
  /// Whether the file's grid may differ from what is expected.
  bool file_decides_;
};

}  // namespace

Extents grid_extents(const GridFile& file, const GridRequest& request, const GridSelection& selection,
                     const Box& cells) {
  Extents extents = ShapeMatch(file, request, selection, cells).extents();
  checked_count(extents, max_grid_values, name_of(file));
  return extents;
}

Statement unnamed_coordinates(const std::string& source) {
  return {
      Topic::direction,
      fmt::format("two columns of {} look like coordinates in another order than the mesh's, x fastest and y "
                  "rising; name them x and y in a header",
                  source)};
}

std::string extents_text(const Extents& extents, const char* separator) {
  return fmt::format("{}", fmt::join(extents, separator));
}

Extents extents_of(const Box& box) { return reversed(box.shape()); }

Extents without_ones(Extents extents) {
  std::erase(extents, 1);
  return extents;
}

Extents reversed(const Extents& extents) { return {extents.rbegin(), extents.rend()}; }

std::string name_of(const GridFile& file) {
  return file.variable.empty() ? file.source : fmt::format("{} ({})", file.source, excerpt(file.variable));
}

}  // namespace nnlod
