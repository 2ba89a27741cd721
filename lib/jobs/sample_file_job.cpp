#include "jobs/sample_file_job.hpp"

#include "study/keys/all_keys.hpp"
#include "study/keys/discretization_keys.hpp"

namespace nnlod {
namespace {

std::string tensor_array(int axis) { return std::string("/log_tensor/") + "xyz"[axis]; }

}  // namespace

SampleFileJob::SampleFileJob(JobInput input, std::string section, const std::string& file_name,
                             const FileFormat& format)
    : input_(std::move(input)),
      mesh_(deck_mesh(input_.deck)),
      field_(input_, mesh_),
      section_(std::move(section)),
      file_(input_.output / file_name),
      format_(format) {
  field_.require_samples(section_, sample_range(input_.deck, section_));
}

void SampleFileJob::start_at(Index sample) {
  const std::string key = section_ + ".first_sample";
  if (sample == input_.deck.integer(key)) return;
  input_.resolved[key] = std::to_string(sample);
  input_.deck = input_.deck.with(key, std::to_string(sample), "the first sample that trained no model");
}

void SampleFileJob::plan(bool afresh) {
  Settings all = settings();
  all.insert(field_.settings().begin(), field_.settings().end());
  std::vector<SampleArray> stored = arrays();
  stored.insert(stored.begin(), {"/contrast"});
  if (stores_field()) {
    stored.push_back({"/log_coefficient", mesh_.cells().shape()});
    for (int axis = 0; field_.is_tensor() && axis < mesh_.dim; ++axis)
      stored.push_back({tensor_array(axis), mesh_.cells().shape()});
  }
  writer_ = std::make_unique<SampleFileWriter>(
      input_.world,
      SampleFile{.path = file_,
                 .format = format_,
                 .provenance = input_.provenance(all, site_marks(input_.deck, mesh_, field_, main_case())),
                 .samples = sample_range(input_.deck, section_),
                 .first_sample_key = section_ + ".first_sample",
                 .arrays = stored,
                 .write_constants = [this](Hdf5Writer& file) { write_constants(file); },
                 .overwrite = afresh});
  team_size_ = input_.team_size(writer_->remaining().size(), parts(),
                                field_.memory() + working_bytes(1, {}) + writer_->memory_bytes(1));
}

Needs SampleFileJob::needs() const {
  const double around = field_.memory(team_size_) + writer_->memory_bytes(team_size_);
  return {around + working_bytes(team_size_, {}), writer_->disk_bytes(),
          around + working_bytes(team_size_, field_.hardness(writer_->remaining().size()))};
}

void SampleFileJob::describe_for_paraview() const {
  std::vector<GridArray> grids{{"/log_coefficient", GridKind::cells}};
  for (int axis = 0; axis < mesh_.dim; ++axis) grids.push_back({tensor_array(axis), GridKind::cells});
  for (const SampleArray& array : arrays()) grids.push_back({array.name, array.grid, array.has_times});
  input_.world.agree([&] {
    if (input_.world.is_root()) write_xdmf(file_, mesh_, writer_->site(), grids, input_.warn);
  });
}

void SampleFileJob::fill(const Teams& teams, FieldStream stream, Range slices, Report& report,
                         const Compute& compute) {
  const Stopwatch setup;
  const std::unique_ptr<FieldSource> fields = field_.source(teams.team, stream);
  report.seconds["setup"] += setup.seconds();
  new_samples_ = writer_->remaining().size();
  const std::vector<std::string> parameters = fields->parameter_names();
  for (const std::string& name : parameters) writer_->add_array("/parameters/" + name);
  const Range own = stores_field() ? teams.team.share(mesh_.cells().slice_count()) : Range{};
  try {
    writer_->run(teams, input_.loop_options(!compute), report.seconds, [&](Index sample, SampleRow& row) {
      const Stopwatch watch;
      const FieldSample field = fields->draw(sample, hull(own, slices));
      report.seconds["field"] += watch.seconds();
      row.put("/contrast", field.contrast);
      if (stores_field()) row.put("/log_coefficient", own, field.log_coefficient.view(own));
      for (int axis = 0; stores_field() && axis < std::ssize(field.log_tensor); ++axis)
        row.put(tensor_array(axis), own, field.log_tensor[axis].view(own));
      for (std::size_t i = 0; i < parameters.size(); ++i)
        row.put("/parameters/" + parameters[i], field.parameters[i]);
      if (compute) compute(sample, field, row);
    });
  } catch (const Stopped&) {
    describe_for_paraview();
    throw;
  }
  describe_for_paraview();
  samples_ = writer_->stored();
  report.results["samples"] = samples_;
  report.results["new_samples"] = new_samples_;
  report.results["teams"] = teams.count;
  report.results["team_size"] = team_size_;
  field_.describe(report.results["field"]);
}

}  // namespace nnlod
