#pragma once

#include <filesystem>
#include <optional>

#include "core/error.hpp"
#include "domain/site.hpp"
#include "domain/slab.hpp"
#include "formats/grid_layout.hpp"

namespace nnlod {

/// What the numbers in a file are: A, ln A or log10 A.
enum class FileValues { coefficient, log, log10 };

struct FileFieldOptions {
  std::vector<std::filesystem::path> files;
  GridRequest request;
  GridSelection selection;
  FileValues values = FileValues::coefficient;
  /// A number that stands for "no value" in the files.
  std::optional<double> no_data;
  /// The coefficient of cells without a value, and the least coefficient of any cell.
  std::optional<double> fill;
  std::optional<double> floor;
  /// The variable for each axis, in place of that of the request; empty for a scalar.
  std::vector<std::string> tensor = {};
  /// The values of its inactive cells are not read.
  Site site = {};
  /// Whether the site's mask is that of one of the files, which all must then have.
  bool has_own_mask = false;
};

/// Where a field lies in the three axes of its file.
struct FieldPlace {
  /// The file's axis for each of the mesh's, and then those that the field leaves out.
  Coord axes{0, 1, 2};
  /// Along the latter, as far as the file states them.
  Point origin{};
  Point size{1, 1, 1};
  /// See `GridFile::tensor`.
  std::array<std::string, 3> tensor = {};
};

/// The fields in one file. Not collective. Failures are InputErrors that name the file, and the line or cell.
class FileReader {
 public:
  /// `options` must outlive the reader. `axis` chooses among the variables of a tensor.
  FileReader(const FileFieldOptions& options, Index file, int axis, const Mesh& mesh);

  Index field_count() const { return field_count_; }
  /// The peak bytes while a field is read.
  double memory() const;
  const std::vector<std::string>& warnings() const { return file_->warnings; }

  FieldPlace place(Index field) const;

  /// A field on its own cells and in the file's own scale, checked, and with its gaps filled.
  Slab read(Index field);
  /// Of the last field that was read: the share of each cell of the mesh in which a gap or a zero became a
  /// coefficient below all of the file's own, and a tenth of their geometric mean. Empty if there is none.
  std::vector<double> barriers() const;
  /// ln A on the mesh's cells, from what `read` gave.
  Slab log_coefficient(Slab field) const;

 private:
  void choose_grid(const std::string& number);
  void check_scale() const;
  void check_activity(Index field) const;
  double in_file_scale(double coefficient) const;
  const char* fault_of(double value) const;
  InputError marker_error(Index field, Index cell, double value) const;
  void find_barriers(const Slab& values, std::vector<Index> filled);
  void check_for_marker(const Slab& values, Index field) const;

  const FileFieldOptions& options_;
  Box cells_;
  std::unique_ptr<GridFile> file_;
  GridLayout layout_;
  Index first_field_ = 0;
  Index field_count_;
  /// Per cell of the layout: whether an active cell of the mesh needs it. Empty if all are needed.
  std::vector<bool> needed_;
  /// Cells of the layout.
  std::vector<Index> barriers_;
};

}  // namespace nnlod
