#include "io/xdmf.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <sstream>

#include "io/durable_file.hpp"
#include "io/file_header.hpp"

namespace nnlod {
namespace {

enum class GridKind { cells, coarse, fine };

/// An array of values on a grid.
struct Variable {
  std::string name;
  Shape shape;
  /// Whether the first axis counts samples.
  bool per_sample = false;
};

using Grids = std::map<GridKind, std::vector<Variable>>;

/// What remains of /METHOD[/cases/NAME][/difference]/REST. A probe may be called `u` or `mean`.
std::string after_method(const std::filesystem::path& name) {
  const std::vector<std::string> parts(name.begin(), name.end());
  std::size_t next = 2;
  if (next < parts.size() && parts[next] == "cases") next += 2;
  if (next < parts.size() && parts[next] == "difference") ++next;
  return next + 1 == parts.size() && parts[1] != "parameters" && parts[1] != "checksums" ? parts[next] : "";
}

Grids find_variables(const Hdf5Reader& file, Index samples) {
  Grids grids;
  for (const std::string& name : file.arrays()) {
    const std::string rest = after_method(name);
    const auto add = [&](GridKind kind, bool per_sample) {
      if (!per_sample || samples > 0) grids[kind].push_back({name, file.shape(name), per_sample});
    };
    if (name == "/log_coefficient") add(GridKind::cells, true);
    if (rest == "u") add(GridKind::coarse, true);
    if (rest == "u_fine") add(GridKind::fine, true);
    if (rest == "mean" || rest == "variance" || rest == "standard_error") add(GridKind::coarse, false);
  }
  return grids;
}

std::string escaped(const std::string& text) {
  std::string result;
  for (const char c : text) {
    const bool is_markup = c == '<' || c == '>' || c == '&' || c == '"';
    result += is_markup ? fmt::format("&#{};", static_cast<int>(c)) : std::string(1, c);
  }
  return result;
}

template <class Numbers>
std::string listed(const Numbers& numbers) {
  std::string text;
  for (const auto number : numbers) text += fmt::format("{}{}", text.empty() ? "" : " ", number);
  return text;
}

class Description {
 public:
  Description(const Hdf5Reader& file, const FileHeader& header)
      : file_name_(escaped(file.path().filename().string())),
        samples_(std::min<Index>(header.samples.value_or(0), max_xdmf_samples)),
        grids_(find_variables(file, samples_)) {
    if (grids_.empty()) return;
    std::istringstream lengths(header.provenance.settings.at("mesh.size"));
    for (double length = 0; lengths >> length;) size_.push_back(length);
    indices_.resize(samples_);
    if (samples_ > 0) file.read_rows<Index>("/sample_index", {0, samples_}, indices_);
  }

  bool empty() const { return grids_.empty(); }

  std::string text() const {
    std::string text = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n";
    for (const auto& [kind, variables] : grids_) {
      if (std::ranges::none_of(variables, &Variable::per_sample)) {
        text += grid(kind, {});
        continue;
      }
      text += fmt::format("<Grid Name=\"{}\" GridType=\"Collection\" CollectionType=\"Temporal\">\n",
                          name_of(kind));
      for (Index row = 0; row < samples_; ++row) text += grid(kind, row);
      text += "</Grid>\n";
    }
    return text + "</Domain>\n</Xdmf>\n";
  }

 private:
  static const char* name_of(GridKind kind) {
    return std::array{"cells", "coarse", "fine"}[static_cast<int>(kind)];
  }

  /// Always with three axes: readers put a grid that is declared with two into the y-z plane.
  /// Cells are given a thickness, since VTK reads no cell values on a flat grid.
  std::string grid(GridKind kind, std::optional<Index> row) const {
    const std::vector<Variable>& variables = grids_.at(kind);
    const bool on_cells = kind == GridKind::cells;
    Shape values{1, 1, 1}, nodes(3);
    std::array<double, 3> spacing{};
    for (std::size_t axis = 0; axis < 3; ++axis) {
      const bool exists = axis < size_.size();
      if (exists) values[2 - axis] = variables[0].shape.rbegin()[static_cast<Index>(axis)];
      nodes[2 - axis] = values[2 - axis] + (on_cells ? 1 : 0);
      spacing[2 - axis] = exists ? size_[axis] / static_cast<double>(nodes[2 - axis] - 1) : spacing[2];
    }
    std::string text = fmt::format("<Grid Name=\"{}\" GridType=\"Uniform\">\n", name_of(kind));
    if (row) text += fmt::format("  <Time Value=\"{}\"/>\n", indices_[*row]);
    text += fmt::format(
        "  <Topology TopologyType=\"3DCoRectMesh\" Dimensions=\"{0}\"/>\n"
        "  <Geometry GeometryType=\"ORIGIN_DXDYDZ\">\n"
        "    <DataItem Dimensions=\"3\" {1} Format=\"XML\">0 0 0</DataItem>\n"
        "    <DataItem Dimensions=\"3\" {1} Format=\"XML\">{2}</DataItem>\n"
        "  </Geometry>\n",
        listed(nodes), real, listed(spacing));
    for (const Variable& variable : variables) {
      text += fmt::format(
          "  <Attribute Name=\"{}\" Center=\"{}\">\n    {}\n  </Attribute>\n",
          escaped(variable.name.substr(1)), on_cells ? "Cell" : "Node",
          variable.per_sample ? one_row(variable, row.value_or(0), values) : stored(variable, values));
    }
    return text + "</Grid>\n";
  }

  std::string stored(const Variable& variable, const Shape& shape) const {
    return fmt::format("<DataItem Dimensions=\"{}\" {} Format=\"HDF\">{}:{}</DataItem>", listed(shape), real,
                       file_name_, escaped(variable.name));
  }

  std::string one_row(const Variable& variable, Index row, const Shape& values) const {
    Shape start(variable.shape.size()), count = variable.shape;
    start[0] = row;
    count[0] = 1;
    return fmt::format(
        "<DataItem ItemType=\"HyperSlab\" Dimensions=\"{}\" {}>\n"
        "      <DataItem Dimensions=\"3 {}\" NumberType=\"Int\" Format=\"XML\">{} {} {}</DataItem>\n"
        "      {}\n    </DataItem>",
        listed(values), real, count.size(), listed(start), listed(Shape(count.size(), 1)), listed(count),
        stored(variable, variable.shape));
  }

  static constexpr const char* real = R"(NumberType="Float" Precision="8")";

  std::string file_name_;
  Index samples_;
  Grids grids_;
  /// The domain's edge lengths, x first.
  std::vector<double> size_;
  std::vector<Index> indices_;
};

}  // namespace

std::filesystem::path xdmf_path(const std::filesystem::path& result) {
  return std::filesystem::path(result).replace_extension(".xdmf");
}

void write_xdmf(const std::filesystem::path& result) {
  const Hdf5Reader file(result);
  const Description description(file, read_header(file));
  if (!description.empty()) write_text_atomically(xdmf_path(result), description.text());
}

}  // namespace nnlod
