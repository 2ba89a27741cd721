#include "io/xdmf.hpp"

#include <fmt/ranges.h>

#include <map>
#include <pugixml.hpp>
#include <sstream>

#include "io/durable_file.hpp"
#include "io/file_header.hpp"

namespace nnlod {
namespace {

using Node = pugi::xml_node;

constexpr Index most_samples = 200;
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

/// The arrays on one grid. It always has three axes, since readers put a grid with two into the y-z plane.
/// Cells are given a thickness, since VTK reads no cell values on a flat grid.
struct Block {
  const Hdf5Reader& file;
  const Mesh& mesh;
  GridKind kind;
  std::map<std::string, Shape> arrays = {};

  bool per_sample(const Shape& shape) const { return std::ssize(shape) > mesh.dim; }

  void add_array(Node attribute, const std::string& name, const Shape& values, Index row) const {
    const Shape& whole = arrays.at(name);
    const std::string place = fmt::format("{}:{}", file.path().filename().string(), name);
    if (per_sample(whole)) {
      Shape start(whole.size()), count = whole;
      start[0] = row;
      count[0] = 1;
      attribute = add(attribute, "DataItem",
                      {{"ItemType", "HyperSlab"},
                       {"Dimensions", listed(values)},
                       {"NumberType", "Float"},
                       {"Precision", "8"}});
      add_values(attribute, {3, std::ssize(whole)}, "XML",
                 fmt::format("{} {} {}", listed(start), listed(Shape(whole.size(), 1)), listed(count)));
    }
    add_values(attribute, per_sample(whole) ? whole : values, "HDF", place);
  }

  Node add_grid(Node parent, Index row) const {
    const bool on_cells = kind == GridKind::cells;
    Shape values{1, 1, 1}, nodes(3);
    std::array<double, 3> origin{}, spacing{};
    for (int axis = 0; axis < 3; ++axis) {
      if (axis < mesh.dim) values[2 - axis] = arrays.begin()->second.rbegin()[axis];
      nodes[2 - axis] = values[2 - axis] + (on_cells ? 1 : 0);
      origin[2 - axis] = mesh.origin[axis];
      spacing[2 - axis] =
          axis < mesh.dim ? mesh.size[axis] / static_cast<double>(nodes[2 - axis] - 1) : spacing[2];
    }
    const Node grid =
        add(parent, "Grid", {{"Name", grid_names[static_cast<int>(kind)]}, {"GridType", "Uniform"}});
    add(grid, "Topology", {{"TopologyType", "3DCoRectMesh"}, {"Dimensions", listed(nodes)}});
    const Node geometry = add(grid, "Geometry", {{"GeometryType", "ORIGIN_DXDYDZ"}});
    for (const auto& numbers : {origin, spacing}) add_values(geometry, {3}, "XML", listed(numbers));
    for (const auto& [name, shape] : arrays) {
      add_array(add(grid, "Attribute", {{"Name", name.substr(1)}, {"Center", on_cells ? "Cell" : "Node"}}),
                name, values, row);
    }
    return grid;
  }

  void add_to(Node domain, Index samples) const {
    if (std::ranges::none_of(arrays, [&](const auto& array) { return per_sample(array.second); })) {
      add_grid(domain, 0);
      return;
    }
    const Node series = add(domain, "Grid",
                            {{"Name", grid_names[static_cast<int>(kind)]},
                             {"GridType", "Collection"},
                             {"CollectionType", "Temporal"}});
    std::vector<Index> indices(samples);
    file.read_rows<Index>("/sample_index", {0, samples}, indices);
    for (Index row = 0; row < samples; ++row)
      add(add_grid(series, row), "Time", {{"Value", std::to_string(indices[row])}});
  }
};

}  // namespace

std::filesystem::path xdmf_path(const std::filesystem::path& result) {
  return std::filesystem::path(result).replace_extension(".xdmf");
}

void write_xdmf(const std::filesystem::path& result, const Mesh& mesh, const std::vector<GridArray>& arrays) {
  const Hdf5Reader file(result);
  const Index samples = std::min(read_header(file).samples.value_or(0), most_samples);
  pugi::xml_document document;
  const Node domain = add(document, "Xdmf", {{"Version", "2.0"}}).append_child("Domain");
  for (const GridKind kind : {GridKind::cells, GridKind::coarse, GridKind::fine}) {
    Block block{file, mesh, kind};
    for (const auto& [name, grid] : arrays) {
      if (grid == kind && file.has(name) && (samples > 0 || !block.per_sample(file.shape(name))))
        block.arrays[name] = file.shape(name);
    }
    if (!block.arrays.empty()) block.add_to(domain, samples);
  }
  std::ostringstream text;
  document.save(text, " ");
  if (!domain.first_child().empty()) write_text_atomically(xdmf_path(result), text.str());
}

}  // namespace nnlod
