#include "campaign/sample_campaign.hpp"

#include <array>

#include "campaign/row_buffer.hpp"
#include "core/error.hpp"
#include "io/durable_file.hpp"
#include "io/sample_checksums.hpp"

namespace nnlod {
namespace {

/// The bytes of the numbers and checksums beside a sample's arrays, and of a file without samples.
constexpr double sample_overhead = 128;
constexpr double file_overhead = 32 << 10;

std::vector<SampleArray> all_arrays(const SampleFile& file, const FieldSource& fields) {
  std::vector<SampleArray> arrays{{"/sample_index"}, {"/contrast"}, {"/log_coefficient", file.cells.shape()}};
  for (const std::string& name : fields.parameter_names()) arrays.push_back({"/parameters/" + name});
  arrays.insert(arrays.end(), file.arrays.begin(), file.arrays.end());
  return arrays;
}

void copy_rows(const Hdf5Reader& from, Hdf5Writer& to, const std::string& name, Index rows) {
  for_checked_blocks(from, name, {0, rows}, [&](Range block, std::span<const double> values) {
    std::vector<std::uint64_t> sums(block.size());
    from.read_rows<std::uint64_t>(checksums_of(name), block, sums);
    to.write_rows<std::uint64_t>(checksums_of(name), block, sums);
    to.write_rows(name, block, values);
  });
}

/// Draws each sample's field, lets the command compute from it, and writes both.
class RowWork : public SampleWork {
 public:
  RowWork(const SampleFile& file, const Teams& teams, FieldSource& fields, Range needed_slices,
          Index capacity, const SampleCampaign::Compute& compute, Index& stored, PhaseSeconds& seconds)
      : first_(file.samples.begin),
        fields_(fields),
        parameters_(fields.parameter_names()),
        own_slices_(teams.team.share(file.cells.slice_count())),
        drawn_slices_(hull(own_slices_, needed_slices)),
        capacity_(capacity),
        compute_(compute),
        stored_(stored),
        seconds_(seconds),
        buffer_(all_arrays(file, fields), teams.team, capacity),
        update_(teams.all, file.path) {}

  Index capacity() const override { return capacity_; }

  void compute(Index sample) override {
    const Stopwatch watch;
    const FieldSample field = fields_.draw(sample, drawn_slices_);
    seconds_["field"] += watch.seconds();
    buffer_.start_row(sample - first_);
    buffer_.put("/sample_index", static_cast<double>(sample));
    buffer_.put("/contrast", field.contrast);
    buffer_.put("/log_coefficient", own_slices_, field.log_coefficient.view(own_slices_));
    for (std::size_t i = 0; i < parameters_.size(); ++i) {
      buffer_.put("/parameters/" + parameters_[i], field.parameters[i]);
    }
    if (compute_) compute_(sample, field, buffer_);
  }

  void collect(Range finished) override {
    const PhaseTimer timer(seconds_, "write");
    stored_ = finished.end - first_;
    buffer_.write(update_, stored_);
  }

  void commit() override {
    const PhaseTimer timer(seconds_, "write");
    update_.commit(stored_);
  }

 private:
  Index first_;
  FieldSource& fields_;
  std::vector<std::string> parameters_;
  Range own_slices_;
  Range drawn_slices_;
  Index capacity_;
  const SampleCampaign::Compute& compute_;
  Index& stored_;
  PhaseSeconds& seconds_;
  RowBuffer buffer_;
  Hdf5Update update_;
};

}  // namespace

SampleCampaign::SampleCampaign(const Comm& world, SampleFile file) : world_(world), file_(std::move(file)) {
  world.agree([&] {
    if (world.is_root() && !file_.overwrite && std::filesystem::exists(file_.path)) inspect();
  });
  world.broadcast(std::span(&stored_, 1));
  world.broadcast(std::span(&rows_, 1));
}

void SampleCampaign::inspect() {
  const Hdf5Reader stored(file_.path);
  const FileHeader header = read_header(stored, file_.format);
  require_same_settings(file_.path, header.provenance.settings, file_.provenance.settings);
  require_same_first_sample(file_.path, file_.first_sample_key, stored.integer_attribute("first_sample"),
                            file_.samples.begin);
  stored_ = stored.integer_attribute("samples");
  rows_ = value_count(stored.shape("/sample_index"));
  if (stored_ > rows_) {
    throw InputError("{} is damaged: it counts {} samples in {} rows; give --overwrite to make it again",
                     file_.path.string(), stored_, rows_);
  }
}

double SampleCampaign::sample_bytes() const {
  auto values = static_cast<double>(file_.cells.count());
  for (const SampleArray& array : file_.arrays) values += static_cast<double>(value_count(array.shape));
  return sizeof(double) * values + sample_overhead;
}

double SampleCampaign::disk_bytes() const {
  if (rows_ == final_rows()) return 0;
  const double whole = static_cast<double>(final_rows()) * sample_bytes() + file_overhead;
  return std::max(whole - abandoned_draft_bytes(file_.path), 0.0);
}

double SampleCampaign::memory_bytes(int team_size) const {
  const double share = sample_bytes() / team_size;
  // MPI-IO may hold a second copy of what a round writes.
  return 2 * share * static_cast<double>(round_capacity(share));
}

/// Replaces the file by one with room for every sample. Growing it in place would change its structure,
/// and a crash in the middle of that can lose the samples already there.
void SampleCampaign::make_room(const std::vector<SampleArray>& arrays) const {
  write_atomically(file_.path, [&](Hdf5Writer& file) {
    write_header(file, file_.format, file_.provenance, stored_);
    file.set_integer_attribute("first_sample", file_.samples.begin);
    if (file_.write_constants) file_.write_constants(file);
    for (const SampleArray& array : arrays) {
      file.create_in_place(checksums_of(array.name), {final_rows()}, ValueType::uint64);
      file.create_in_place(array.name, stacked(final_rows(), array.shape),
                           array.name == "/sample_index" ? ValueType::int64 : ValueType::float64);
    }
    if (stored_ == 0) return;
    const Hdf5Reader old(file_.path);
    for (const SampleArray& array : arrays) copy_rows(old, file, array.name, stored_);
  });
}

void SampleCampaign::run(const Teams& teams, FieldSource& fields, Range needed_slices,
                         const LoopOptions& options, PhaseSeconds& seconds, const Compute& compute) {
  world_.agree([&] {
    const PhaseTimer timer(seconds, "write");
    if (rows_ == final_rows()) {
      verify_samples(Hdf5Reader(file_.path), world_.share(stored_));
    } else if (world_.is_root()) {
      make_room(all_arrays(file_, fields));
    }
  });
  rows_ = final_rows();
  if (remaining().empty()) return;

  const std::string name = file_.path.filename();
  SampleLoop::End end{};
  std::string cause;
  {
    const int smallest_team = world_.size() / teams.count;
    const Index capacity = round_capacity(sample_bytes() / smallest_team);
    RowWork work(file_, teams, fields, needed_slices, capacity, compute, stored_, seconds);
    SampleLoop loop(teams, options);
    const Index before = stored_;
    Progress progress(name, "samples", before, rows_, options.show_progress && world_.is_root());
    end = loop.run(remaining(), work, [&](Index started) { progress.update(before + started); });
    if (end == SampleLoop::End::finished) work.commit();
    cause = loop.cause();
  }
  throw_if_unfinished(end, cause, fmt::format("{} of {} samples saved in {}", stored_, rows_, name));
}

}  // namespace nnlod
