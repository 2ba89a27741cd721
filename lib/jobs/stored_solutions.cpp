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

/// Reads them in blocks, since opening an array costs more than a small sample's solve.
void StoredSolutions::for_rows(const std::string& array, Range samples, const RowVisitor& visit) const {
  for_row_blocks(file_.shape(array), samples, [&](Range rows, std::span<double> values) {
    file_.read_rows<double>(array, rows, values);
    const Index size = std::ssize(values) / rows.size();
    for (Index k = 0; k < rows.size(); ++k) visit(rows.begin + k, values.subspan(k * size, size));
  });
}

std::vector<double> StoredSolutions::numbers(const std::string& array) const {
  if (!file_.has(array)) return {};
  std::vector<double> values = file_.read<double>(array);
  const Shape shape = file_.shape(array);
  values.resize(samples_ * value_count(std::span(shape).subspan(1)));
  return values;
}

std::optional<double> StoredSolutions::mean(const std::string& array) const {
  std::vector<double> values = numbers(array);
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) return std::nullopt;
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

std::vector<double> StoredSolutions::means(const std::string& array) const {
  const std::vector<double> values = numbers(array);
  std::vector<double> sums(values.size() / std::max<Index>(samples_, 1)), counts(sums.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(values[i])) continue;
    sums[i % sums.size()] += values[i];
    ++counts[i % sums.size()];
  }
  std::ranges::transform(sums, counts, sums.begin(), std::divides<>());
  return sums;
}

std::vector<Budget> StoredSolutions::mean_budgets(const std::string& group,
                                                  const Discretization& discretization,
                                                  const std::vector<Supply>& supplies) const {
  const std::vector<double> through_faces = means(group + "/inflow");
  const int faces = 2 * mesh_.dim;
  std::vector<Budget> budgets(through_faces.size() / faces);
  for (std::size_t i = 0; i < through_faces.size(); ++i)
    budgets[i / faces].emplace_back(face_names[i % faces], through_faces[i]);
  const auto add = [&](const std::string& name, const std::string& array) {
    const std::vector<double> values = means(fmt::format("{}/{}", group, array));
    for (std::size_t time = 0; time < budgets.size(); ++time)
      budgets[time].emplace_back(name, values.at(time));
  };
  for (const CellBoundary& boundary : discretization.site.boundaries())
    add(boundary.name, "boundary_inflow/" + boundary.name);
  for (const Supply& supply : supplies) add(supply.name, supply.array);
  return budgets;
}

double StoredSolutions::norm_of(std::span<const double> solutions) const {
  const Index nodes = mesh_.coarse_nodes().count(), times = std::ssize(solutions) / nodes;
  double sum = 0;
  for (Index time = 0; time < times; ++time)
    sum = std::hypot(sum, coarse_l2_norm(mesh_, solutions.subspan(time * nodes, nodes)));
  return sum / std::sqrt(static_cast<double>(times));
}

double StoredSolutions::mean_norm(const std::string& group) const {
  double sum = 0;
  for_rows(group + "/u", {0, samples_}, [&](Index, std::span<double> u) { sum += norm_of(u); });
  return sum / static_cast<double>(samples_);
}

double StoredSolutions::mean_distance(const std::string& group, const StoredSolutions& other,
                                      const std::string& reference) const {
  const Index samples = std::min(samples_, other.samples_);
  double sum = 0;
  for_row_blocks(other.file_.shape(reference + "/u"), {0, samples}, [&](Range rows, std::span<double> bases) {
    other.file_.read_rows<double>(reference + "/u", rows, bases);
    for_rows(group + "/u", rows, [&](Index sample, std::span<double> u) {
      const std::span<const double> base = bases.subspan((sample - rows.begin) * u.size(), u.size());
      std::ranges::transform(u, base, u.begin(), std::minus<>());
      sum += relative_to(norm_of(base), norm_of(u));
    });
  });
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
    for_rows(array, {0, samples_}, [&](Index sample, std::span<double> data) {
      matrix.data.assign(data.begin(), data.end());
      const auto write = [&](const char* extension, auto* writer) {
        replace_file(folder / fmt::format("{}-{}.{}", stem, indices[sample], extension),
                     [&](const std::filesystem::path& draft) { writer(draft, matrix); });
      };
      if (matrix_market) write("mtx", write_matrix_market);
      if (petsc_binary) write("petsc", write_petsc_binary);
    });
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
