#include "core/input_files.hpp"

#include <sys/stat.h>

#include <map>
#include <mutex>
#include <optional>

#include "core/error.hpp"

namespace nnlod {
namespace {

using FileIdentity = std::pair<dev_t, ino_t>;

std::optional<FileIdentity> identity_of(const std::filesystem::path& file) {
  struct stat status {};
  if (stat(file.c_str(), &status) != 0) return std::nullopt;
  return FileIdentity(status.st_dev, status.st_ino);
}

/// A program may use the library from several threads.
std::mutex inputs_mutex;

std::map<FileIdentity, std::filesystem::path>& noted_inputs() {
  static std::map<FileIdentity, std::filesystem::path> inputs;
  return inputs;
}

}  // namespace

void note_input(const std::filesystem::path& file) {
  const std::scoped_lock lock(inputs_mutex);
  if (const auto identity = identity_of(file)) noted_inputs()[*identity] = file;
}

void require_no_input(const std::filesystem::path& file) {
  const std::scoped_lock lock(inputs_mutex);
  const auto identity = identity_of(file);
  const auto input = identity ? noted_inputs().find(*identity) : noted_inputs().end();
  // The number of an input that has since been removed may be another file's by now.
  if (input == noted_inputs().end() || identity_of(input->second) != identity) return;
  const std::string alias = input->second == file ? "" : " as " + input->second.string();
  throw InputError("this run would replace or extend {}, which it reads{}; choose another --output",
                   file.string(), alias);
}

}  // namespace nnlod
