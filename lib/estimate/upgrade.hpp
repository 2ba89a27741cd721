#pragma once

#include <map>

#include "store/file_header.hpp"

namespace nnlod {

/// An ensemble file as this version writes it. What an earlier release did not store is supplied here, as
/// that release meant it, so that no other code knows of old ensembles.
class EnsembleReader {
 public:
  /// Throws InputError if the file is not an ensemble.
  explicit EnsembleReader(const Hdf5Reader& opened);

  std::vector<double> numbers(const std::string& name) const;
  /// An integer attribute.
  Index count(const std::string& attribute, const std::string& object) const;
  std::vector<std::string> lines(const std::string& name) const;

  /// For what every release has stored.
  const Hdf5Reader& file;
  const FileHeader header;

 private:
  void supply_marks(const std::vector<std::string>& methods, bool is_multilevel);
  void supply_plan(const std::vector<std::string>& methods, bool is_multilevel);
  bool drew_block_means(const std::vector<std::string>& methods, Range used, Index level) const;

  /// Arrays by their names, and attributes as OBJECT@NAME. They count where the file has none. A text is
  /// only ever supplied as empty.
  std::map<std::string, std::vector<double>> supplied_;
};

}  // namespace nnlod
