#include "store/sample_file.hpp"

#include "core/error.hpp"
#include "io/durable_file.hpp"
#include "io/sample_checksums.hpp"
#include "store/upgrade.hpp"

namespace nnlod {
namespace {

/// The bytes of the numbers and checksums beside a sample's arrays, and of a file without samples.
constexpr double sample_overhead = 128;
constexpr double file_overhead = 32 << 10;

void copy_rows(const Hdf5Reader& from, Hdf5Writer& to, const std::string& name, Index rows) {
  for_row_blocks(from.shape(name), {0, rows}, [&](Range block, std::span<double> values) {
    read_checked_samples(from, name, block, values);
    std::vector<std::uint64_t> sums(block.size());
    from.read_rows<std::uint64_t>(checksums_of(name), block, sums);
    to.write_rows<std::uint64_t>(checksums_of(name), block, sums);
    to.write_rows<double>(name, block, values);
  });
}

void fill_rows(Hdf5Writer& file, const SampleArray& array, double value, Index rows) {
  const std::vector<double> row(value_count(array.shape), value);
  const std::uint64_t sum = slices_checksum({0, array.shape.empty() ? 1 : array.shape[0]}, row);
  file.write_rows<std::uint64_t>(checksums_of(array.name), {0, rows}, std::vector<std::uint64_t>(rows, sum));
  file.write_rows<double>(array.name, {0, rows}, std::vector<double>(rows * row.size(), value));
}

}  // namespace

class SampleFileWriter::RowWork : public SampleWork {
 public:
  RowWork(SampleFileWriter& writer, const Teams& teams, const Compute& compute, PhaseSeconds& seconds)
      : writer_(writer),
        compute_(compute),
        seconds_(seconds),
        capacity_(round_capacity(writer.sample_bytes() / teams.all.min(teams.team.size()))),
        rows_(writer.file_.arrays, teams.team, std::min(capacity_, writer.remaining().size())),
        update_(teams.all, writer.file_.path) {}

  Index capacity() const override { return capacity_; }

  void compute(Index sample) override {
    rows_.start_row(sample - writer_.file_.samples.begin);
    rows_.put("/sample_index", static_cast<double>(sample));
    compute_(sample, rows_);
  }

  void collect(Range finished) override {
    const PhaseTimer timer(seconds_, "write");
    writer_.stored_ = finished.end - writer_.file_.samples.begin;
    rows_.write(update_, writer_.stored_);
  }

  void commit() override {
    const PhaseTimer timer(seconds_, "write");
    update_.commit(writer_.stored_);
  }

 private:
  SampleFileWriter& writer_;
  const Compute& compute_;
  PhaseSeconds& seconds_;
  Index capacity_;
  SampleRow rows_;
  Hdf5Update update_;
};

SampleFileWriter::SampleFileWriter(const Comm& world, SampleFile file)
    : world_(world), file_(std::move(file)) {
  file_.arrays.insert(file_.arrays.begin(), {"/sample_index"});
  world.agree([&] {
    if (world.is_root() && !file_.overwrite && std::filesystem::exists(file_.path)) inspect();
  });
  world.broadcast(std::span(&stored_, 1));
  world.broadcast(std::span(&rows_, 1));
}

void SampleFileWriter::inspect() {
  const Hdf5Reader stored(file_.path);
  const FileHeader header = read_header(stored, file_.format);
  // A new probe or box changes no stored number. The earlier samples get NaN for it.
  Settings wanted = file_.provenance.settings;
  std::erase_if(wanted, [&](const auto& setting) {
    return (setting.first.starts_with("probe.") || setting.first.starts_with("box.")) &&
           !header.provenance.settings.contains(setting.first);
  });
  require_same_settings(file_.path, header.provenance.settings, wanted);
  require_same_first_sample(file_.path, file_.first_sample_key, stored.integer_attribute("first_sample"),
                            file_.samples.begin);
  stored_ = stored.integer_attribute("samples");
  rows_ = value_count(stored.shape("/sample_index"));
  const auto is_lacking = [&](const SampleArray& array) { return !stored.has(array.name); };
  if (stored_ > rows_) {
    throw InputError("{} is damaged: it counts {} samples in {} rows; give --overwrite to make it again",
                     file_.path.string(), stored_, rows_);
  }
  // An older file is written anew, with room for the newer arrays.
  if (std::ranges::any_of(file_.arrays, is_lacking)) rows_ = -1;
}

double SampleFileWriter::sample_bytes() const {
  double values = 0;
  for (const SampleArray& array : file_.arrays) values += static_cast<double>(value_count(array.shape));
  return sizeof(double) * values + sample_overhead;
}

double SampleFileWriter::disk_bytes() const {
  if (rows_ == final_rows()) return 0;
  const double whole = static_cast<double>(final_rows()) * sample_bytes() + file_overhead;
  return std::max(whole - abandoned_draft_bytes(file_.path), 0.0);
}

double SampleFileWriter::memory_bytes(int team_size) const {
  const double share = sample_bytes() / team_size;
  const Index rows = std::clamp<Index>(remaining().size(), 1, round_capacity(share));
  // What a round writes is copied into order, and perhaps again by MPI-IO.
  return 3 * share * static_cast<double>(rows);
}

/// Replaces the file by one with room for every sample. Growing it in place would change its structure,
/// and a crash in the middle of that can lose the samples already there.
void SampleFileWriter::make_room() const {
  write_atomically(file_.path, [&](Hdf5Writer& file) {
    write_header(file, file_.format, file_.provenance, stored_);
    file.set_integer_attribute("first_sample", file_.samples.begin);
    if (file_.write_constants) file_.write_constants(file);
    for (const SampleArray& array : file_.arrays) {
      file.create_in_place(checksums_of(array.name), {final_rows()}, ValueType::uint64);
      file.create_in_place(array.name, stacked(final_rows(), array.shape),
                           array.name == "/sample_index" ? ValueType::int64 : ValueType::float64);
    }
    if (stored_ == 0) return;
    const Hdf5Reader old(file_.path);
    for (const SampleArray& array : file_.arrays) {
      if (const auto implied = implied_row_value(file_.format, array.name); implied && !old.has(array.name)) {
        fill_rows(file, array, *implied, stored_);
      } else {
        copy_rows(old, file, array.name, stored_);
      }
    }
  });
}

void SampleFileWriter::run(const Teams& teams, const LoopOptions& options, PhaseSeconds& seconds,
                           const Compute& compute) {
  world_.agree([&] {
    const PhaseTimer timer(seconds, "write");
    if (rows_ == final_rows()) {
      verify_samples(Hdf5Reader(file_.path), world_.share(stored_));
    } else if (world_.is_root()) {
      make_room();
    }
  });
  rows_ = final_rows();
  if (remaining().empty()) return;

  const std::string name = file_.path.filename();
  SampleLoop::End end{};
  std::string cause;
  {
    RowWork work(*this, teams, compute, seconds);
    SampleLoop loop(teams, options, seconds);
    const Index before = stored_;
    Progress progress(name, "samples", before, rows_, options.show_progress && world_.is_root());
    end = loop.run(remaining(), work, [&](Index started) { progress.update(before + started); });
    if (end == SampleLoop::End::finished) work.commit();
    cause = loop.cause();
  }
  throw_if_unfinished(end, cause, fmt::format("{} of {} samples saved in {}", stored_, rows_, name));
}

}  // namespace nnlod
