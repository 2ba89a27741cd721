#pragma once

#include <memory>
#include <string>
#include <vector>

#include "field/field_jumps.hpp"
#include "field/field_source.hpp"
#include "field/file_reader.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// The samples that some files hold, in order. Copies share what has been read.
class FileField {
 public:
  /// Collective. Opens and checks every file against the mesh; throws InputError on every rank.
  FileField(const FileFieldOptions& options, const Mesh& mesh, const Comm& comm);

  /// How many samples the files hold.
  Index sample_count() const;
  /// A digest of the values, which does not depend on the files' paths: for the settings that results store.
  std::string content_digest() const;
  /// Bytes that the first rank of a team, which reads the files, holds while it draws.
  double memory() const;
  /// The worst of any sample, on the files' own cells.
  FieldJumps jumps() const;
  /// The doubts that are no reason to refuse a file, of the first file that raises any.
  std::vector<std::string> warnings() const;
  /// A flag per cell of the mesh: whether it is one of `FileReader::barriers` in some sample. Empty if none
  /// is.
  const std::vector<int>& barriers() const;

  /// Not collective.
  FieldPlace place(Index sample) const;

  /// Sample k is the k-th field of the files; it must be below `sample_count`.
  std::unique_ptr<FieldSource> source(const Comm& team) const;

 private:
  struct Contents;
  class Source;
  std::shared_ptr<Contents> contents_;
};

}  // namespace nnlod
