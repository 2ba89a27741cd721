#include "field/file_field.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "field/finish_sample.hpp"
#include "io/hash.hpp"
#include "text/strings.hpp"

namespace nnlod {

struct FileField::Contents {
  static constexpr Index max_samples = 10'000'000;

  FileFieldOptions options;
  Box cells;
  /// The first sample of each file, and then the count of all.
  std::vector<Index> starts = {};
  std::vector<std::uint64_t> hashes = {};
  double memory = 0;
  std::string warning = {};
  /// One file is open at a time.
  Index open_file = -1;
  std::optional<FileReader> reader = {};

  FileReader& open(Index file) {
    if (file != open_file || !reader) {
      reader.reset();
      reader.emplace(options, file, cells);
      open_file = file;
    }
    return *reader;
  }

  Index file_of(Index sample) const { return std::ranges::upper_bound(starts, sample) - starts.begin() - 1; }
  FileReader& reader_of(Index sample) { return open(file_of(sample)); }
  Slab read(Index sample) { return reader_of(sample).read(sample - starts[file_of(sample)]); }

  /// Of the numbers as the file has them, since logarithms may differ between machines in the last bit.
  std::uint64_t hash(const Slab& field) const {
    return hash_values(field.values,
                       hash_values(field.whole.extent, static_cast<std::uint64_t>(options.values)));
  }

  void count_samples(const Comm& comm) {
    starts.resize(options.files.size() + 1);
    comm.agree([&] {
      const Range mine = comm.share(std::ssize(options.files));
      for (Index file = mine.begin; file < mine.end; ++file) starts[file + 1] = open(file).field_count();
    });
    comm.all_reduce<Index>(starts, MPI_SUM);
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    if (starts.back() > max_samples) {
      throw InputError("field.file holds {} samples, and the limit is {}; split the stack", starts.back(),
                       max_samples);
    }
  }

  void check_samples(const Comm& comm) {
    comm.agree([&] {
      const Range mine = comm.share(starts.back());
      for (Index sample = mine.begin; sample < mine.end; ++sample) {
        hashes.push_back(hash(read(sample)));
        const FileReader& used = reader_of(sample);
        memory = std::max(memory, used.memory());
        if (warning.empty() && !used.warnings().empty()) warning = join(used.warnings(), "\n");
      }
    });
    hashes = comm.all_gather<std::uint64_t>(hashes);
    memory = comm.max(memory);
    comm.broadcast(warning, comm.min(warning.empty() ? comm.size() : comm.rank()) % comm.size());
  }
};

class FileField::Source final : public FieldSource {
 public:
  Source(std::shared_ptr<Contents> contents, Comm team)
      : contents_(std::move(contents)), team_(std::move(team)) {}

  FieldSample draw(Index sample, Range slices) override {
    Slab field(contents_->cells, {});
    team_.agree([&] {
      if (team_.is_root()) field = read(sample);
    });
    return finish_sample(team_, std::move(field), slices, {});
  }

 private:
  Slab read(Index sample) const {
    Contents& files = *contents_;
    if (sample < 0 || sample >= files.starts.back()) {
      throw InputError("field.file holds {} samples, so there is no sample {}", files.starts.back(), sample);
    }
    const Index file = files.file_of(sample);
    if (files.open(file).field_count() == files.starts[file + 1] - files.starts[file]) {
      Slab field = files.read(sample);
      if (files.hash(field) == files.hashes[sample])
        return files.open(file).log_coefficient(std::move(field));
    }
    throw Error("{} changed during the run; restore it, or start anew with --overwrite",
                files.options.files[file].string());
  }

  std::shared_ptr<Contents> contents_;
  Comm team_;
};

FileField::FileField(const FileFieldOptions& options, const Box& cells, const Comm& comm)
    : contents_(std::make_shared<Contents>(Contents{options, cells})) {
  contents_->count_samples(comm);
  contents_->check_samples(comm);
}

Index FileField::sample_count() const { return contents_->starts.back(); }
std::string FileField::content_digest() const { return hash_text(hash_values(contents_->hashes)); }
double FileField::memory() const { return contents_->memory; }

std::vector<std::string> FileField::warnings() const {
  if (contents_->warning.empty()) return {};
  const std::vector<std::string_view> lines = split(contents_->warning, '\n');
  return {lines.begin(), lines.end()};
}

std::unique_ptr<FieldSource> FileField::source(const Comm& team) const {
  return std::make_unique<Source>(contents_, team);
}

}  // namespace nnlod
