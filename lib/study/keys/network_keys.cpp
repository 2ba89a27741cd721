#include "study/keys/network_keys.hpp"

#include <dlfcn.h>

#include "io/hash.hpp"
#include "study/keys/all_keys.hpp"
#include "surrogate/model.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

constexpr std::array<std::string_view, 3> shipped_names{"compact-2d", "corrected-2d", "compact-3d"};

/// Where an installed program or library keeps its models, or else the source tree that it was built from.
fs::path models_folder() {
  Dl_info library{};
  dladdr(reinterpret_cast<const void*>(&models_folder), &library);
  for (const char* code : {"/proc/self/exe", library.dli_fname}) {
    if (code == nullptr) continue;
    std::error_code error;
    fs::path installed = fs::canonical(code, error).parent_path().parent_path() / "share/nnlod/models";
    if (!error && fs::is_directory(installed, error)) return installed;
  }
  return NNLOD_SOURCE_MODELS;
}

/// Version N of the model NAME is the file NAME-vN.h5.
fs::path shipped_file(const std::string& name, const std::string& version) {
  return models_folder() / (name + "-v" + version + ".h5");
}

std::string newest_version(const std::string& name) {
  int version = 1;
  std::error_code error;
  while (fs::exists(shipped_file(name, std::to_string(version + 1)), error)) ++version;
  return std::to_string(version);
}

/// The version of a shipped model, other than the newest, that a file records under `key`; or 0.
int stored_version(const fs::path& file, const std::string& key, const std::string& name) {
  try {
    Settings stored = read_header(Hdf5Reader(file)).provenance.settings;
    for (int version = std::stoi(newest_version(name)) - 1; version > 0; --version) {
      const Hdf5Reader model(shipped_file(name, std::to_string(version)));
      if (stored[key] == "content " + model.text_attribute("content_hash")) return version;
    }
  } catch (const Error&) {
    return 0;  // The command reports the fault, if it is one.
  }
  return 0;
}

/// Training goes on with the architecture of its initial model.
std::string default_architecture(const Deck& deck) {
  if (!deck.has("train.initial_model")) return "compact";
  try {
    const Hdf5Reader file(model_path(deck, "train.initial_model"));
    return name_of(architecture_named(file.text_attribute("architecture")).value_or(Architecture::compact));
  } catch (const InputError&) {
    return "compact";  // `train` reports the fault.
  }
}

}  // namespace

void declare_network_keys(KeyTable& keys) {
  keys.choice("network.architecture", "compact", {"compact", "corrected", "paper"},
              "The network that `train` fits: `compact` is the fastest, `corrected` the most accurate, and "
              "`paper` the published one.")
      .default_from("`compact`, or that of train.initial_model", default_architecture);
  keys.integer("network.widths", "",
               "For `paper`, the width of each hidden layer; otherwise those of the encoder and of the head. "
               "Unless given, they follow the mesh.")
      .list(1, 64)
      .range(1, 1e6);
  keys.integer("network.blocks", "",
               "The residual blocks of the encoder and of the head. Unless given, they follow the mesh.")
      .list(2, 2)
      .range(0, 64)
      .only_with_choice("network.architecture", {"compact", "corrected"});
  keys.integer("network.features", "",
               "The numbers that the head reads of a patch's centre; 64 unless given, and 16 in 1D.")
      .range(1, 4096)
      .only_with_choice("network.architecture", {"compact", "corrected"});
  keys.path("network.model", "",
            "The model that `evaluate` and the method `nn` use: a file, or the shipped `compact-2d`, "
            "`corrected-2d` or `compact-3d`. `compact-2d@1` pins a version. `auto` is a shipped model if one "
            "fits, and otherwise one that `tune` makes.")
      .or_name(is_shipped_model_name)
      .or_auto([](const Deck&) { return "auto"; })
      .default_from("model.h5 in the output folder if there is one, otherwise `auto`", [](const Deck& deck) {
        std::error_code error;
        return fs::exists(unquote(deck.in_output("model.h5")), error) ? deck.in_output("model.h5") : "auto";
      });
  keys.choice(
      "network.site_patches", "auto", {"auto", "exact"},
      "For patches that hold an inactive, fixed or leaky cell, or a narrow element. `auto` solves them on "
      "the coefficient cells where that is as accurate as `compact`, and `exact` always on the fine mesh, as "
      "does `corrected`.");
  keys.choice("network.outside_range", "exact", {"exact", "warn"},
              "For patches unlike those that the model was trained on: compute them by exact PG-LOD, or use "
              "the network and report their share. `evaluate` uses the network unless this is given.");
  keys.choice("network.precision", "float", {"float", "bf16"},
              "The precision of the network's products. `bf16` is faster and a little less accurate; on a "
              "processor without AVX-512 BF16 it falls back to `float`, and says so.");
}

bool is_shipped_model_name(const std::string& text) {
  const std::vector<std::string_view> parts = split(text, '@');
  if (parts.empty() || std::ranges::count(shipped_names, parts[0]) == 0) return false;
  return parts.size() == 1 ||
         (parts.size() == 2 && !parts[1].empty() && std::ranges::all_of(parts[1], is_digit));
}

std::string pinned_name(const std::string& name) { return name + "@" + newest_version(name); }

fs::path model_path(const Deck& deck, const std::string& key) {
  const std::string text = deck.text(key);
  if (!is_shipped_model_name(text)) return text;
  const std::vector<std::string_view> parts = split(text, '@');
  const std::string name(parts[0]);
  const std::string newest = newest_version(name);
  std::error_code error;
  if (!fs::exists(shipped_file(name, newest), error)) {
    throw deck.error(key,
                     "the shipped models are not in " + models_folder().string() + "; install nnlod again");
  }
  fs::path file = shipped_file(name, parts.size() == 2 ? std::string(parts[1]) : newest);
  if (!fs::exists(file, error))
    throw deck.error(key, fmt::format("no such version; the newest is {}@{}", name, newest));
  return file;
}

Deck with_stored_versions(Deck deck, const fs::path& stored_file, const Comm& world) {
  for (const std::string key : {"network.model", "train.initial_model"}) {
    const std::string name = deck.given(key) ? deck.text(key) : "";
    if (std::ranges::count(shipped_names, name) == 0) continue;
    std::error_code error;
    const bool reads = world.is_root() && fs::exists(stored_file, error);
    const int version = world.max(reads ? stored_version(stored_file, key, name) : 0);
    if (version > 0) deck = deck.with(key, fmt::format("{}@{}", name, version), stored_file.string());
  }
  return deck;
}

DeckModel::DeckModel(const StudyInput& input) : name_(input.deck.text("network.model")) {
  const Deck& deck = input.deck;
  outside_range = deck.text("network.outside_range") == "exact" ? OutsideRange::exact : OutsideRange::predict;
  wants_bf16 = deck.text("network.precision") == "bf16";
  // All ranks or none, so that a sample does not depend on who takes it.
  if (wants_bf16 && !input.world.any(!nn::has_bf16())) precision = nn::Precision::bf16;
  if (wants_bf16 && precision != nn::Precision::bf16)
    input.warn("network.precision: a processor of this run has no AVX-512 BF16, so the network uses float");
  input.world.agree([&] {
    const fs::path file = model_path(deck, "network.model");
    if (std::error_code error; !fs::exists(file, error)) {
      throw deck.error(
          "network.model",
          "no such file; run `train` first, or name `auto`, `compact-2d`, `corrected-2d` or `compact-3d`");
    }
    model = std::make_shared<const Model>(read_model(Hdf5Reader(file)));
    multiply_adds = make_network(model->shape, model->discretization)->multiply_adds();
  });
  if (deck.text("network.site_patches") == "auto" && model->shape.architecture != Architecture::corrected)
    site_patches = SitePatches::quick;
  if (model->history.epochs() < model->planned_epochs) {
    input.warn(fmt::format("the training of {} stopped after {} of {} epochs; run `train` again to finish it",
                           name_, model->history.epochs(), model->planned_epochs));
  }
}

void DeckModel::require_fit(const Discretization& discretization) const {
  nnlod::require_fit(*model, name_, discretization);
}

Settings DeckModel::settings() const {
  Settings all{{"network.model", "content " + hash_text(model->content_hash())},
               {"network.outside_range", outside_range == OutsideRange::exact ? "exact" : "warn"}};
  // As asked for, so that a run continues and merges on any processor.
  if (wants_bf16) all["network.precision"] = "bf16";
  return all;
}

void DeckModel::describe(const Results& results) const {
  results["architecture"] = name_of(model->shape.architecture);
  results["content_hash"] = hash_text(model->content_hash());
  results["multiply_adds"] = multiply_adds;
  results["precision"] = precision == nn::Precision::bf16 ? "bf16" : "float";
}

}  // namespace nnlod
