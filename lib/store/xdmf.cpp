#include "store/xdmf.hpp"

#include <fmt/ranges.h>

#include <map>
#include <pugixml.hpp>
#include <sstream>

#include "core/error.hpp"
#include "io/durable_file.hpp"
#include "io/site_map.hpp"

namespace nnlod {
namespace {

using Node = pugi::xml_node;

constexpr Index most_samples = 200;
/// XML readers refuse a text of more than 10 MB.
constexpr Index most_flags = 3'000'000;
constexpr std::array grid_names{"", "cells", "coarse", "fine"};

template <class Numbers>
std::string listed(const Numbers& numbers) {
  return fmt::format("{}", fmt::join(numbers, " "));
}

Node add(Node parent, const char* tag, const std::vector<std::pair<const char*, std::string>>& attributes) {
  Node node = parent.append_child(tag);
  for (const auto& [name, value] : attributes) node.append_attribute(name) = value.c_str();
  return node;
}

Node add_values(Node parent, const Shape& shape, const char* format, const std::string& text) {
  const Node item =
      add(parent, "DataItem",
          {{"Dimensions", listed(shape)}, {"NumberType", "Float"}, {"Precision", "8"}, {"Format", format}});
  item.text() = text.c_str();
  return item;
}

/// The flags by which VTK blanks the cells or the nodes of `grid` that no active cell touches. `cells` may
/// reach beyond the site's, to fill a narrow last element.
std::vector<int> ghost_flags(const Box& own_cells, const Box& cells, const SiteMap& site, const Box& grid,
                             bool on_cells) {
  constexpr int hidden_cell = 32, hidden_point = 2;
  std::vector<int> flags(grid.count(), on_cells ? hidden_cell : hidden_point);
  for (const Coord cell : own_cells) {
    if (site.active[own_cells.index(cell)] == 0) continue;
    Coord first = cell;
    Box touched = Box::cube(cells.dim, 1);
    for (int axis = 0; axis < cells.dim; ++axis) {
      const int beyond = on_cells ? 0 : 1;
      const Index steps = grid.extent[axis] - beyond;
      first[axis] = static_cast<int>(cell[axis] * steps / cells.extent[axis]);
      touched.extent[axis] =
          static_cast<int>(ceil_div((cell[axis] + 1) * steps, cells.extent[axis])) - first[axis] + beyond;
    }
    for (const Coord offset : touched) flags[grid.index(first + offset)] = 0;
  }
  return flags;
}

/// A block of points for each kind of mark, and for each river or fixed boundary.
void add_marks(Node domain, const SiteMap& site, int dim) {
  std::map<std::string, std::vector<double>> blocks;
  for (const auto& [name, points] : site.marks) {
    const std::string kind = name.substr(0, name.find('/'));
    std::vector<double>& block = blocks[kind == "leakage" || kind == "fixed" ? name : kind];
    for (auto point = points.begin(); point != points.end(); point += dim) {
      block.insert(block.end(), point, point + dim);
      block.resize(block.size() + 3 - dim);
    }
  }
  for (const auto& [name, points] : blocks) {
    const Index count = std::ssize(points) / 3;
    const Node grid = add(domain, "Grid", {{"Name", name}, {"GridType", "Uniform"}});
    add(grid, "Topology",
        {{"TopologyType", "Polyvertex"},
         {"NumberOfElements", std::to_string(count)},
         {"NodesPerElement", "1"}});
    add_values(add(grid, "Geometry", {{"GeometryType", "XYZ"}}), {count, 3}, "XML", listed(points));
  }
}

/// The arrays on one grid. It always has three axes, since readers put a grid with two into the y-z plane.
/// Cells are given a thickness, since VTK reads no cell values on a flat grid.
struct Block {
  const Hdf5Reader& file;
  const Mesh& mesh;
  const SiteMap& site;
  GridKind kind;
  struct Array {
    Shape shape;
    bool has_times, per_sample, per_axis;
  };
  std::map<std::string, Array> arrays = {};

  const char* name() const { return grid_names[static_cast<int>(kind)]; }

  Box box() const {
    Box grid{mesh.dim, {1, 1, 1}};
    std::copy_n(arrays.begin()->second.shape.rbegin(), mesh.dim, grid.extent.begin());
    return grid;
  }
  /// Three extents, x last.
  Shape value_shape() const { return {box().extent[2], box().extent[1], box().extent[0]}; }
  bool is_blanked() const { return !site.active.empty() && box().count() <= most_flags; }

  bool is_narrow() const { return kind == GridKind::coarse && mesh.has_narrow_elements(); }

  /// Which sample and which output are shown.
  struct Step {
    Index row = 0, time = 0;
  };

  void add_array(Node attribute, const std::string& name, const Shape& values, Step step, int axis) const {
    const Array& array = arrays.at(name);
    const Shape& whole = array.shape;
    const std::string place = fmt::format("{}:{}", file.path().filename().string(), name);
    Shape start, count = whole;
    if (array.per_sample) start.push_back(step.row);
    if (array.has_times) start.push_back(step.time);
    if (array.per_axis) start.push_back(axis);
    if (start.empty()) {
      add_values(attribute, values, "HDF", place);
      return;
    }
    std::fill_n(count.begin(), start.size(), 1);
    start.resize(whole.size());
    const Node slab = add(attribute, "DataItem",
                          {{"ItemType", "HyperSlab"},
                           {"Dimensions", listed(values)},
                           {"NumberType", "Float"},
                           {"Precision", "8"}});
    add_values(slab, {3, std::ssize(whole)}, "XML",
               fmt::format("{} {} {}", listed(start), listed(Shape(whole.size(), 1)), listed(count)));
    add_values(slab, whole, "HDF", place);
  }

  void add_places(Node grid, const Shape& nodes) const {
    const char* topology = site.geometry ? "3DSMesh" : is_narrow() ? "3DRectMesh" : "3DCoRectMesh";
    add(grid, "Topology", {{"TopologyType", topology}, {"Dimensions", listed(nodes)}});
    const Node places = add(grid, "Geometry",
                            {{"GeometryType", site.geometry ? "XYZ"
                                              : is_narrow() ? "VXVYVZ"
                                                            : "ORIGIN_DXDYDZ"}});
    if (site.geometry) {
      add_values(places, file.shape("/geometry/corners"), "HDF",
                 file.path().filename().string() + ":/geometry/corners");
      return;
    }
    std::array<double, 3> origin{}, spacing{};
    for (int axis = 0; axis < 3; ++axis) {
      origin[2 - axis] = mesh.origin[axis];
      spacing[2 - axis] =
          axis < mesh.dim ? mesh.size[axis] / static_cast<double>(nodes[2 - axis] - 1) : spacing[2];
      if (!is_narrow()) continue;
      std::vector<double> along;
      along.reserve(nodes[2 - axis]);
      for (int k = 0; k < nodes[2 - axis]; ++k)
        along.push_back(mesh.origin[axis] +
                        mesh.spacing(mesh.cells())[axis] * mesh.cell_node_at({k, k, k})[axis]);
      add_values(places, {std::ssize(along)}, "XML", listed(along));
    }
    if (is_narrow()) return;
    for (const auto& numbers : {origin, spacing}) add_values(places, {3}, "XML", listed(numbers));
  }

  Node add_grid(Node parent, Step step) const {
    const bool on_cells = kind == GridKind::cells;
    Shape values = value_shape(), nodes = values;
    for (Index& count : nodes) count += on_cells ? 1 : 0;
    const Node grid = add(parent, "Grid", {{"Name", name()}, {"GridType", "Uniform"}});
    add_places(grid, nodes);
    for (const auto& [name, array] : arrays) {
      for (int axis = 0; axis < (array.per_axis ? mesh.dim : 1); ++axis) {
        const std::string label = (array.per_axis ? name + '/' + "xyz"[axis] : name).substr(1);
        add_array(add(grid, "Attribute", {{"Name", label}, {"Center", on_cells ? "Cell" : "Node"}}), name,
                  values, step, axis);
      }
    }
    if (is_blanked()) {
      const Node flags =
          add(grid, "Attribute", {{"Name", "vtkGhostType"}, {"Center", on_cells ? "Cell" : "Node"}});
      add(flags, "DataItem",
          {{"Dimensions", listed(values)},
           {"Reference", fmt::format("/Xdmf/Domain/DataItem[@Name='{}']", name())}});
    }
    return grid;
  }

  void add_to(Node domain, Index samples, const std::vector<double>& times) const {
    if (is_blanked()) {
      const Box spanned = is_narrow() ? Box{mesh.dim, mesh.coarse * mesh.cells_per_element} : mesh.cells();
      add(domain, "DataItem",
          {{"Name", name()},
           {"Dimensions", listed(value_shape())},
           {"NumberType", "UChar"},
           {"Precision", "1"},
           {"Format", "XML"}})
          .text() = listed(ghost_flags(mesh.cells(), spanned, site, box(), kind == GridKind::cells)).c_str();
    }
    const auto changes = [&](const auto& array) {
      return times.empty() ? array.second.per_sample : array.second.has_times;
    };
    if (std::ranges::none_of(arrays, changes)) {
      add_grid(domain, {});
      return;
    }
    const Node series =
        add(domain, "Grid", {{"Name", name()}, {"GridType", "Collection"}, {"CollectionType", "Temporal"}});
    for (Index time = 0; time < std::ssize(times); ++time)
      add(add_grid(series, {.time = time}), "Time", {{"Value", fmt::format("{}", times[time])}});
    if (!times.empty()) return;
    std::vector<Index> indices(samples);
    file.read_rows<Index>("/sample_index", {0, samples}, indices);
    for (Index row = 0; row < samples; ++row)
      add(add_grid(series, {.row = row}), "Time", {{"Value", std::to_string(indices[row])}});
  }
};

void describe(const std::filesystem::path& result, const Mesh& mesh, const SiteMap& site,
              const std::vector<GridArray>& arrays) {
  const Hdf5Reader file(result);
  const Index samples = std::min(file.integer_attribute("samples"), most_samples);
  const std::vector<double> times = file.has("/times") ? file.read<double>("/times") : std::vector<double>();
  pugi::xml_document document;
  const Node domain = add(document, "Xdmf", {{"Version", "2.0"}}).append_child("Domain");
  for (const GridKind kind : {GridKind::cells, GridKind::coarse, GridKind::fine}) {
    Block block{file, mesh, site, kind};
    // Only the cells have their places on an uneven grid.
    if (block.site.geometry && kind != GridKind::cells) continue;
    for (const auto& [name, grid, has_times] : arrays) {
      if (grid != kind || !file.has(name)) continue;
      const Shape shape = file.shape(name);
      const Index further_axes = std::ssize(shape) - mesh.dim - (has_times ? 1 : 0);
      if (samples > 0 || further_axes == 0)
        block.arrays[name] = {shape, has_times, further_axes > 0, further_axes > 1};
    }
    if (!block.arrays.empty()) block.add_to(domain, samples, times);
  }
  if (domain.first_child().empty()) return;
  add_marks(domain, site, mesh.dim);
  std::ostringstream text;
  document.save(text, " ");
  write_text_atomically(xdmf_path(result), text.str());
}

}  // namespace

std::filesystem::path xdmf_path(const std::filesystem::path& result) {
  return std::filesystem::path(result).replace_extension(".xdmf");
}

void write_xdmf(const std::filesystem::path& result, const Mesh& mesh, const SiteMap& site,
                const std::vector<GridArray>& arrays, const std::function<void(const std::string&)>& warn) {
  try {
    describe(result, mesh, site, arrays);
  } catch (const Error& error) {
    warn(fmt::format("{} got no XDMF file: {}", result.filename().string(), error.what()));
  }
}

}  // namespace nnlod
