#pragma once

#include <filesystem>
#include <optional>

#include "core/error.hpp"
#include "formats/grid_layout.hpp"
#include "grid/slab.hpp"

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
};

/// The fields in one file. Not collective. Failures are InputErrors that name the file, and the line or cell.
class FileReader {
 public:
  /// `options` must outlive the reader.
  FileReader(const FileFieldOptions& options, Index file, const Box& cells);

  Index field_count() const { return layout_.field_count(); }
  /// The peak bytes while a field is read.
  double memory() const;
  const std::vector<std::string>& warnings() const { return file_->warnings; }

  /// A field on its own cells and in the file's own scale, checked, and with its gaps filled.
  Slab read(Index field);
  /// ln A on the mesh's cells, from what `read` gave.
  Slab log_coefficient(Slab field) const;

 private:
  double in_file_scale(double coefficient) const;
  const char* fault_of(double value) const;
  InputError marker_error(Index field, Index cell, double value) const;
  void check_for_marker(const Slab& values, Index field) const;

  const FileFieldOptions& options_;
  Box cells_;
  std::unique_ptr<GridFile> file_;
  GridLayout layout_;
};

}  // namespace nnlod
