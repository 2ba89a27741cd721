#include "jobs/stored_solutions.hpp"

#include <cmath>

#include "io/durable_file.hpp"
#include "io/sample_checksums.hpp"
#include "observe/norms.hpp"
#include "solvers/linalg/matrix_files.hpp"
#include "store/file_header.hpp"

namespace nnlod {

StoredSolutions::StoredSolutions(const std::filesystem::path& path, const Mesh& mesh)
    : file_(path), mesh_(mesh), samples_(read_header(file_, solution_format).samples.value_or(0)) {}

std::vector<double> StoredSolutions::row(const std::string& array, Index sample) const {
  const Shape shape = file_.shape(array);
  std::vector<double> values(value_count(shape) / shape[0]);
  file_.read_rows<double>(array, {sample, sample + 1}, values);
  return values;
}

std::vector<double> StoredSolutions::numbers(const std::string& array) const {
  if (!file_.has(array)) return {};
  std::vector<double> values = file_.read<double>(array);
  values.resize(samples_);
  return values;
}

std::optional<double> StoredSolutions::mean(const std::string& array) const {
  std::vector<double> values = numbers(array);
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) return std::nullopt;
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

Budget StoredSolutions::mean_inflows(const std::string& group, const Discretization& discretization) const {
  const std::vector<double> through_faces = file_.read<double>(group + "/inflow");
  const int faces = 2 * mesh_.dim;
  Budget budget;
  for (int face = 0; face < faces; ++face) {
    double sum = 0;
    for (Index sample = 0; sample < samples_; ++sample) sum += through_faces[sample * faces + face];
    budget.emplace_back(face_names[face], sum / static_cast<double>(samples_));
  }
  for (const CellBoundary& boundary : discretization.site.boundaries())
    budget.emplace_back(boundary.name, mean(group + "/boundary_inflow/" + boundary.name).value());
  return budget;
}

double StoredSolutions::mean_norm(const std::string& group) const {
  double sum = 0;
  for (Index sample = 0; sample < samples_; ++sample) sum += coarse_l2_norm(mesh_, row(group + "/u", sample));
  return sum / static_cast<double>(samples_);
}

double StoredSolutions::mean_distance(const std::string& group, const StoredSolutions& other,
                                      const std::string& reference) const {
  const Index samples = std::min(samples_, other.samples_);
  double sum = 0;
  for (Index sample = 0; sample < samples; ++sample) {
    const std::vector<double> base = other.row(reference + "/u", sample);
    std::vector<double> difference = row(group + "/u", sample);
    for (std::size_t i = 0; i < base.size(); ++i) difference[i] -= base[i];
    sum += relative_to(coarse_l2_norm(mesh_, base), coarse_l2_norm(mesh_, difference));
  }
  return sum / static_cast<double>(samples);
}

void StoredSolutions::export_matrices(const std::filesystem::path& folder, bool matrix_market,
                                      bool petsc_binary) const {
  if (!matrix_market && !petsc_binary) return;
  const std::string ending = "/matrix/data";
  const std::vector<Index> indices = file_.read<Index>("/sample_index");
  for (const std::string& array : sample_arrays(file_)) {
    if (!array.ends_with(ending) || array.starts_with(checksums_of("/"))) continue;
    const std::string group = array.substr(0, array.size() - ending.size());
    std::string stem = group.substr(1);
    if (const auto cases = stem.find("/cases/"); cases != std::string::npos) stem.replace(cases, 7, "-");
    const Index order = mesh_.coarse_nodes().count();
    CsrMatrix matrix{order,
                     {0, order},
                     file_.read<int>(group + "/matrix/indptr"),
                     file_.read<int>(group + "/matrix/indices"),
                     {}};
    std::filesystem::create_directories(folder);
    for (Index sample = 0; sample < samples_; ++sample) {
      matrix.data = row(array, sample);
      const auto write = [&](const char* extension, auto* writer) {
        replace_file(folder / fmt::format("{}-{}.{}", stem, indices[sample], extension),
                     [&](const std::filesystem::path& draft) { writer(draft, matrix); });
      };
      if (matrix_market) write("mtx", write_matrix_market);
      if (petsc_binary) write("petsc", write_petsc_binary);
    }
  }
}

std::vector<std::filesystem::path> exported_matrices(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> files;
  if (!std::filesystem::is_directory(folder)) return files;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    if ((name.starts_with("lod-") || name.starts_with("nn-")) &&
        (name.ends_with(".mtx") || name.ends_with(".petsc"))) {
      files.push_back(entry.path());
    }
  }
  return files;
}

}  // namespace nnlod
