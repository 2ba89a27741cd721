#include "surrogate/model.hpp"

#include <cmath>

#include "core/error.hpp"
#include "io/hash.hpp"
#include "io/sample_checksums.hpp"
#include "lod/discretization_file.hpp"

namespace nnlod {
namespace {

std::vector<int> flat_contacts(const TrainingRange& range) {
  std::vector<int> flat;
  for (const Coord& contact : range.contacts) flat.insert(flat.end(), contact.begin(), contact.end());
  return flat;
}

Shape stored_shape(const nn::Tensor& tensor) {
  return tensor.name.ends_with(".bias") ? Shape{tensor.columns} : Shape{tensor.rows, tensor.columns};
}

InputError damaged(const Hdf5Reader& file, const std::string& fault) {
  return {"{} is damaged: {}; restore the file or train again", file.path().string(), fault};
}

NetworkShape read_shape(const Hdf5Reader& file) {
  const std::string name = file.text_attribute("architecture");
  const std::optional<Architecture> architecture = architecture_named(name);
  if (!architecture) {
    throw InputError("{} has the architecture '{}', which this version of nnlod does not know",
                     file.path().string(), name);
  }
  NetworkShape shape{*architecture, file.read<Index>("/network/widths"), {}, 0};
  if (shape.architecture != Architecture::paper) {
    shape.blocks = file.read<Index>("/network/blocks");
    shape.features = file.integer_attribute("features", "/network");
  }
  return shape;
}

TrainingRange read_range(const Hdf5Reader& file) {
  TrainingRange range;
  file.read_rows("/range/least", {0, 2}, std::span(range.least));
  file.read_rows("/range/greatest", {0, 2}, std::span(range.greatest));
  range.abruptness.resize(file.has("/range/abruptness") ? 2 : 0);
  if (!range.abruptness.empty()) file.read_rows("/range/abruptness", {0, 2}, std::span(range.abruptness));
  range.has_periodic = file.has("/range/periodic");
  const std::vector<int> flat = file.read<int>("/range/contacts");
  for (std::size_t i = 0; i + 2 < flat.size(); i += 3)
    range.contacts.insert({flat[i], flat[i + 1], flat[i + 2]});
  return range;
}

AlignedVector<float> read_weights(const Hdf5Reader& file, const nn::Layout& layout) {
  AlignedVector<float> weights(layout.size());
  for (const nn::Tensor& tensor : layout.tensors()) {
    const std::string name = "/weights/" + tensor.name;
    const Shape shape = stored_shape(tensor);
    if (file.shape(name) != shape) throw damaged(file, name + " has the wrong shape");
    file.read_rows(name, {0, shape[0]}, std::span(weights).subspan(tensor.offset, tensor.size()));
  }
  return weights;
}

}  // namespace

Index TrainingHistory::best_epoch() const {
  return validation_loss.empty() ? 0
                                 : std::ranges::min_element(validation_loss) - validation_loss.begin() + 1;
}

std::uint64_t Model::content_hash() const {
  const Mesh& mesh = discretization.mesh;
  const std::array<Index, 6> numbers{static_cast<Index>(shape.architecture),
                                     shape.features,
                                     mesh.dim,
                                     mesh.refine,
                                     discretization.layers,
                                     static_cast<Index>(discretization.interpolation)};
  std::uint64_t hash = hash_values(numbers);
  hash = hash_values(shape.widths, hash_values(shape.blocks, hash));
  hash = hash_values(mesh.cells_per_element, hash_values(proportions(discretization), hash));
  hash = hash_values(range.least, hash_values(range.greatest, hash_values(flat_contacts(range), hash)));
  hash = hash_values(weights, hash);
  if (range.has_periodic) hash = hash_values(std::array{1}, hash);
  return range.abruptness.empty() ? hash : hash_values(range.abruptness, hash);
}

void write_model(Hdf5Writer& file, const Model& model) {
  const std::unique_ptr<Network> network = make_network(model.shape, model.discretization);
  write_header(file, model_format, model.provenance);
  write_discretization(file, model.discretization);
  file.set_text_attribute("architecture", name_of(model.shape.architecture));
  file.set_text_attribute("content_hash", hash_text(model.content_hash()));
  file.set_integer_attribute("multiply_adds", network->multiply_adds());
  file.set_integer_attribute("epochs", model.history.epochs());
  file.set_integer_attribute("planned_epochs", model.planned_epochs);
  file.set_integer_attribute("best_epoch", model.history.best_epoch());
  file.write_text("/trained_on", model.trained_on);
  if (!model.field_checksums.empty()) file.write("/field_checksums", model.field_checksums);

  file.write("/network/widths", model.shape.widths);
  if (model.shape.architecture != Architecture::paper) {
    file.write("/network/blocks", model.shape.blocks);
    file.set_integer_attribute("features", model.shape.features, "/network");
  }
  for (const nn::Tensor& tensor : network->layout().tensors()) {
    file.write<float>("/weights/" + tensor.name, stored_shape(tensor),
                      std::span(model.weights).subspan(tensor.offset, tensor.size()));
  }
  file.write<double>("/range/least", {2, statistic_count}, model.range.least);
  file.write<double>("/range/greatest", {2, statistic_count}, model.range.greatest);
  if (!model.range.abruptness.empty()) file.write("/range/abruptness", model.range.abruptness);
  if (model.range.has_periodic) file.write("/range/periodic", std::vector{1});
  file.write<int>("/range/contacts", {std::ssize(model.range.contacts), 3}, flat_contacts(model.range));
  file.write("/history/training_loss", model.history.training_loss);
  file.write("/history/validation_loss", model.history.validation_loss);
  file.write("/history/learning_rate", model.history.learning_rate);
}

Model read_model(const Hdf5Reader& file) {
  Model model;
  model.provenance = read_header(file, model_format).provenance;
  verify_file(file);
  model.discretization = read_discretization(file);
  model.shape = read_shape(file);
  // The network builds tables of these sizes, so the file must vouch for them first.
  const Mesh& mesh = model.discretization.mesh;
  if (std::pow(2.0 * model.discretization.layers + 2, mesh.dim) > 1e6 ||
      1.0 * mesh.cells_per_element[0] * mesh.cells_per_element[1] * mesh.cells_per_element[2] > 1e7) {
    throw damaged(file, "its patches are impossibly large");
  }
  model.range = read_range(file);
  model.weights = read_weights(file, make_network(model.shape, model.discretization)->layout());
  if (file.has_attribute("content_hash") &&
      file.text_attribute("content_hash") != hash_text(model.content_hash())) {
    throw InputError(
        "{} is damaged: its content does not match its checksum; restore the file, or if you changed the "
        "weights on purpose, save them with nnlod.torch.save_model or delete the attribute content_hash",
        file.path().string());
  }
  if (!std::ranges::all_of(model.weights, [](float weight) { return std::isfinite(weight); }))
    throw damaged(file, "a weight is not finite");
  model.history = {file.read<double>("/history/training_loss"), file.read<double>("/history/validation_loss"),
                   file.read<double>("/history/learning_rate")};
  model.planned_epochs = file.integer_attribute("planned_epochs");
  model.trained_on = file.read_text("/trained_on");
  if (file.has("/field_checksums")) model.field_checksums = file.read<std::uint64_t>("/field_checksums");
  return model;
}

void require_fit(const Model& model, const std::string& name, const Discretization& wanted) {
  if (model.history.epochs() == 0) throw InputError("{} has not finished an epoch; run `train` again", name);
  if (const std::string conflict = deck_conflict(model.discretization, wanted); !conflict.empty())
    throw InputError("the model {} was trained for {}", name, conflict);
  for (int face = 0; face < 2 * wanted.mesh.dim; ++face) {
    if (model.range.has_face(face, wanted.faces[face], wanted.layers)) continue;
    throw InputError(
        "the model {} was not trained for a {} face at problem.{}; train a model with these faces, or leave "
        "that to network.model = auto",
        name, wanted.faces[face] == FaceType::neumann ? "neumann" : "dirichlet", face_names[face]);
  }
}

}  // namespace nnlod
