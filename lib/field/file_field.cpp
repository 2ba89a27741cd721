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
  Mesh mesh;
  /// The first sample of each file, and then the count of all.
  std::vector<Index> starts = {};
  std::vector<std::uint64_t> hashes = {};
  double memory = 0;
  FieldJumps jumps = {};
  std::string warning = {};
  std::vector<int> barriers = {};
  /// One file is open at a time, with a reader for each axis of a tensor.
  Index open_file = -1;
  std::vector<FileReader> readers = {};

  /// The number of its samples.
  Index open(Index file) {
    if (file == open_file) return readers[0].field_count();
    open_file = -1;
    readers.clear();
    for (int axis = 0; axis < (options.tensor.empty() ? 1 : mesh.dim); ++axis) {
      if (readers.emplace_back(options, file, axis, mesh).field_count() == readers[0].field_count()) continue;
      throw InputError(
          "{}: the variables of field.tensor hold different numbers of samples; name arrays of one shape",
          options.files[file].string());
    }
    open_file = file;
    return readers[0].field_count();
  }

  Index file_of(Index sample) const { return std::ranges::upper_bound(starts, sample) - starts.begin() - 1; }

  /// One field per reader.
  std::vector<Slab> read(Index sample) {
    open(file_of(sample));
    std::vector<Slab> fields;
    fields.reserve(readers.size());
    for (FileReader& reader : readers) fields.push_back(reader.read(sample - starts[file_of(sample)]));
    return fields;
  }

  /// Of the numbers as the file has them, since logarithms may differ between machines in the last bit.
  std::uint64_t hash(const std::vector<Slab>& fields) const {
    std::uint64_t sum = hash_values(fields[0].whole.extent, static_cast<std::uint64_t>(options.values));
    for (const Slab& field : fields) sum = hash_values(field.values, sum);
    return sum;
  }

  void count_samples(const Comm& comm) {
    starts.resize(options.files.size() + 1);
    comm.agree([&] {
      const Range mine = comm.share(std::ssize(options.files));
      for (Index file = mine.begin; file < mine.end; ++file) starts[file + 1] = open(file);
    });
    comm.all_reduce<Index>(starts, MPI_SUM);
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    if (starts.back() > max_samples) {
      throw InputError("field.file holds {} samples, and the limit is {}; split the stack", starts.back(),
                       max_samples);
    }
  }

  void check_samples(const Comm& comm) {
    const Scale scale = options.values == FileValues::coefficient ? Scale::coefficient
                        : options.values == FileValues::log       ? Scale::log
                                                                  : Scale::log10;
    comm.agree([&] {
      const Range mine = comm.share(starts.back());
      for (Index sample = mine.begin; sample < mine.end; ++sample) {
        const std::vector<Slab> fields = read(sample);
        hashes.push_back(hash(fields));
        for (const Slab& field : fields) jumps.include(jumps_in(field, scale));
        double bytes = 0;
        std::vector<std::string> doubts;
        for (const FileReader& reader : readers) {
          bytes += reader.memory();
          const std::vector<double> shares = reader.barriers();
          if (!shares.empty()) barriers.resize(shares.size());
          for (std::size_t cell = 0; cell < shares.size(); ++cell) barriers[cell] |= shares[cell] > 0 ? 1 : 0;
          std::ranges::copy_if(reader.warnings(), std::back_inserter(doubts), [&](const std::string& doubt) {
            return std::ranges::count(doubts, doubt) == 0;
          });
        }
        memory = std::max(memory, bytes);
        if (warning.empty()) warning = join(doubts, "\n");
      }
    });
    hashes = comm.all_gather<std::uint64_t>(hashes);
    memory = comm.max(memory);
    jumps = {comm.max(jumps.largest), comm.max(jumps.sharp_share)};
    barriers.resize(comm.max(static_cast<Index>(barriers.size())));
    comm.all_reduce<int>(barriers, MPI_MAX);
    comm.broadcast(warning, comm.min(warning.empty() ? comm.size() : comm.rank()) % comm.size());
  }
};

class FileField::Source final : public FieldSource {
 public:
  Source(std::shared_ptr<Contents> contents, Comm team)
      : contents_(std::move(contents)), team_(std::move(team)) {}

  FieldSample draw(Index sample, Range slices) override {
    const int axes = contents_->options.tensor.empty() ? 1 : contents_->mesh.dim;
    std::vector<Slab> fields(axes, Slab(contents_->mesh.cells(), {}));
    team_.agree([&] {
      if (team_.is_root()) fields = read(sample);
    });
    if (axes == 1) return finish_sample(team_, std::move(fields[0]), slices, {});
    FieldSample tensor{Medium(Slab(contents_->mesh.cells(), slices)), 1, {}};
    std::vector<double>& mean = tensor.log_coefficient.values;
    for (Slab& field : fields) {
      FieldSample along = finish_sample(team_, std::move(field), slices, {});
      for (std::size_t cell = 0; cell < mean.size(); ++cell)
        mean[cell] += along.log_coefficient.values[cell] / axes;
      tensor.contrast = std::max(tensor.contrast, along.contrast);
      tensor.log_tensor.push_back(std::move(along.log_coefficient));
    }
    return tensor;
  }

 private:
  std::vector<Slab> read(Index sample) const {
    Contents& files = *contents_;
    if (sample < 0 || sample >= files.starts.back()) {
      throw InputError("field.file holds {} samples, so there is no sample {}", files.starts.back(), sample);
    }
    const Index file = files.file_of(sample);
    if (files.open(file) == files.starts[file + 1] - files.starts[file]) {
      std::vector<Slab> fields = files.read(sample);
      if (files.hash(fields) == files.hashes[sample]) {
        for (std::size_t axis = 0; axis < fields.size(); ++axis)
          fields[axis] = files.readers[axis].log_coefficient(std::move(fields[axis]));
        return fields;
      }
    }
    throw Error("{} changed during the run; restore it, or start anew with --overwrite",
                files.options.files[file].string());
  }

  std::shared_ptr<Contents> contents_;
  Comm team_;
};

FileField::FileField(const FileFieldOptions& options, const Mesh& mesh, const Comm& comm)
    : contents_(std::make_shared<Contents>(Contents{options, mesh})) {
  contents_->count_samples(comm);
  contents_->check_samples(comm);
}

Index FileField::sample_count() const { return contents_->starts.back(); }
std::string FileField::content_digest() const { return hash_text(hash_values(contents_->hashes)); }
const std::vector<int>& FileField::barriers() const { return contents_->barriers; }
double FileField::memory() const { return contents_->memory; }
FieldJumps FileField::jumps() const { return contents_->jumps; }

FieldPlace FileField::place(Index sample) const {
  const Index file = contents_->file_of(sample);
  contents_->open(file);
  return contents_->readers[0].place(sample - contents_->starts[file]);
}

std::vector<std::string> FileField::warnings() const {
  if (contents_->warning.empty()) return {};
  const std::vector<std::string_view> lines = split(contents_->warning, '\n');
  return {lines.begin(), lines.end()};
}

std::unique_ptr<FieldSource> FileField::source(const Comm& team) const {
  return std::make_unique<Source>(contents_, team);
}

}  // namespace nnlod
