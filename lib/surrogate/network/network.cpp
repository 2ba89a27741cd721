#include "surrogate/network/network.hpp"

#include "core/error.hpp"
#include "surrogate/network/encoding_network.hpp"
#include "surrogate/network/paper_network.hpp"

namespace nnlod {
namespace {

constexpr Index most_parameters = 200'000'000;
constexpr Index widest_layer = 1'000'000;
constexpr Index most_layers = 64;

bool all_within(const std::vector<Index>& values, Index least, Index most) {
  return std::ranges::all_of(values, [&](Index value) { return least <= value && value <= most; });
}

void check_shape(const NetworkShape& shape) {
  if (shape.architecture == Architecture::paper) {
    if (std::ssize(shape.widths) <= most_layers && all_within(shape.widths, 1, widest_layer)) return;
    throw InputError("network.widths: `paper` takes at most {} widths, of 1 to {}", most_layers,
                     widest_layer);
  }
  if (shape.widths.size() != 2 || !all_within(shape.widths, 1, widest_layer)) {
    throw InputError("network.widths: `{}` takes two widths, the encoder's and the head's",
                     name_of(shape.architecture));
  }
  if (shape.blocks.size() != 2 || !all_within(shape.blocks, 0, most_layers) ||
      !all_within({shape.features}, 1, widest_layer)) {
    throw InputError("network.blocks or network.features is out of range");
  }
}

}  // namespace

std::optional<Architecture> architecture_named(const std::string& name) {
  const auto found = std::ranges::find(architecture_names, name);
  if (found == architecture_names.end()) return {};
  return static_cast<Architecture>(found - architecture_names.begin());
}

NetworkShape default_shape(Architecture architecture, const Discretization& discretization) {
  if (architecture == Architecture::paper) {
    const Index in = patch_cells(discretization).count();
    const Index out = discretization.row_length();
    std::vector<Index> widths{in, in / 2, in / 2, in / 4, in / 4, out, out};
    for (Index& width : widths) width = std::max(width, out);
    return {architecture, widths, {}, 0};
  }
  if (discretization.mesh.dim == 1) return {architecture, {64, 64}, {2, 2}, 16};
  if (discretization.mesh.dim == 3) return {architecture, {128, 192}, {2, 3}, 64};
  if (architecture == Architecture::corrected) return {architecture, {96, 128}, {2, 3}, 64};
  return {architecture, {96, 144}, {3, 4}, 64};
}

std::vector<Symmetry> training_symmetries(Architecture architecture, const Discretization& discretization) {
  return architecture == Architecture::paper ? std::vector<Symmetry>(1) : element_symmetries(discretization);
}

Index Network::multiply_adds() const {
  Index count = 0;
  for (const nn::Tensor& tensor : layout_.tensors())
    count += tensor.name.ends_with(".weight") ? tensor.size() : 0;
  return count;
}

std::unique_ptr<Network> make_network(const NetworkShape& shape, const Discretization& discretization) {
  check_shape(shape);
  const Coord& cells = discretization.mesh.cells_per_element;
  if (shape.architecture == Architecture::corrected &&
      *std::min_element(cells.begin(), cells.begin() + discretization.mesh.dim) < 2) {
    throw InputError(
        "network.architecture: `corrected` needs two cells per element and axis; choose `compact`");
  }
  auto network = shape.architecture == Architecture::paper ? make_paper_network(shape, discretization)
                                                           : make_encoding_network(shape, discretization);
  if (network->layout().size() > most_parameters) {
    throw InputError(
        "network.widths: the network would have {} parameters, and the limit is {}; lower the widths",
        network->layout().size(), most_parameters);
  }
  return network;
}

}  // namespace nnlod
