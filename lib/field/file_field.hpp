#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "field/field_source.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// What the numbers in a file are: A, ln A or log10 A.
enum class FileValues { coefficient, log, log10 };

struct FileFieldOptions {
  std::vector<std::filesystem::path> files;
  /// The dataset, keyword or column; empty if the file leaves no choice.
  std::string variable;
  FileValues values = FileValues::coefficient;
};

/// The samples that some files hold, in order. Copies share what has been read.
class FileField {
 public:
  /// Collective. Opens and checks every file against the mesh's cells; throws InputError on every rank.
  FileField(const FileFieldOptions& options, const Box& cells, const Comm& comm);

  /// How many samples the files hold.
  Index sample_count() const;
  /// A digest of the values, which does not depend on the files' paths: for the settings that results store.
  std::string content_digest() const;
  /// Bytes that a rank holds while it draws.
  double memory() const;

  /// Sample k is the k-th field of the files; it must be below `sample_count`.
  std::unique_ptr<FieldSource> source(const Comm& team) const;

 private:
  struct Contents;
  std::shared_ptr<const Contents> contents_;
};

}  // namespace nnlod
