#include "study/keys/all_keys.hpp"

#include "methods/method.hpp"
#include "study/keys/time_keys.hpp"
#include "study/keys/water_table_keys.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

void declare_samples(KeyTable& keys, const std::string& section, const char* count, const char* help) {
  keys.integer(section + ".samples", count, help).range(1, max_samples);
  declare_first_sample(keys, section);
}

void declare_evaluate_keys(KeyTable& keys) {
  keys.path("evaluate.dataset", "", "One or more files that `generate` wrote.")
      .list()
      .default_from("train.dataset", [](const Deck& deck) {
        std::vector<std::string> files = deck.texts("train.dataset");
        for (std::string& file : files) file = in_quotes(file);
        return join(files, " ");
      });
  keys.choice("evaluate.split", "test", {"training", "validation", "test", "all"},
              "The part of train.split to evaluate on, or every sample.");
  keys.boolean("evaluate.timing", "true",
               "Whether to time one sample by `nn` and by `fem`, and say after how many samples the training "
               "has paid off.");
}

void declare_solve_keys(KeyTable& keys) {
  declare_samples(keys, "solve", "1", "How many samples to solve.");
  keys.choice("solve.methods", "fem", method_names(),
              "The methods, which all get the same samples. The default becomes `fv` if no other method can "
              "solve the deck, or if active cells touch only at a corner.")
      .list();
  keys.choice("solve.save", "",
              {"local_matrices", "fine", "face_flows", "matrix", "matrix_market", "petsc_binary"},
              "What to store beside the coarse solutions. `face_flows` are those of `fv`. The last two also "
              "write the coarse matrix into the "
              "folder `matrices`.")
      .list(0);
  declare_flow_axes(keys, "solve");
}

void declare_sweep_keys(KeyTable& keys) {
  constexpr int max_values = 20;
  keys.integer(
          "sweep.coarse", "",
          "Counts of elements along x. The other axes follow in proportion, and `mesh.cells` stays as it is, "
          "so that every mesh gets the same fields.")
      .list(1, max_values)
      .range(1, 1e7);
  keys.integer("sweep.layers", "", "Values of `lod.layers`.").list(1, max_values).range(1, 256);
  keys.integer("sweep.refine", "", "Values of `mesh.refine`.").list(1, max_values).range(1, 4096);
  keys.number("sweep.variance", "",
              "Values of `field.variance`. Several of these lists give all their combinations.")
      .list(1, max_values)
      .at_least(0);
  keys.choice("sweep.methods", "lod", method_names(),
              "The methods to measure against `fem`, which always runs.")
      .list();
  declare_samples(keys, "sweep", "1", "How many samples each point solves.");
  declare_flow_axes(keys, "sweep");
}

void declare_upscale_keys(KeyTable& keys) {
  keys.integer("upscale.blocks", "", "Blocks per axis. They must divide `mesh.cells`.")
      .list(1, 3)
      .range(1, 1e8)
      .default_from("`mesh.coarse`", [](const Deck& deck) { return join(deck.texts("mesh.coarse"), " "); });
  declare_samples(keys, "upscale", "1", "How many realizations to upscale.");
}

void declare_run_keys(KeyTable& keys) {
  keys.integer("parallel.team_size", "auto",
               "Ranks that share one sample, each owning some of its coarse elements. `auto` is 1 unless "
               "there are fewer samples than ranks, or a sample is too large for one rank.")
      .range(1, 1e9)
      .or_words({"auto"});
  keys.integer("plan.shards", "4",
               "For `--plan`: the tasks among which new samples of `generate` are divided.")
      .range(1, 9999);
  keys.integer("plan.parts", "4", "Likewise for `ensemble`.").range(1, 9999);
  keys.number("checkpoint.interval", "30", "Seconds between commits of finished work.").range(0, 1e9);
  keys.number("checkpoint.wall_time", "",
              "Seconds after which the program commits its work and exits with status 75.")
      .above(0)
      .at_most(1e9);
}

KeyTable declared_keys() {
  KeyTable keys;
  declare_mesh_keys(keys.under("Mesh"));
  declare_lod_keys(keys.under("PG-LOD"));
  declare_random_field_keys(keys.under("Random fields"));
  declare_field_file_keys(keys.under("Fields from files"));
  declare_anisotropy(keys.under("Any field"));
  declare_problem_keys(keys.under("Problem"));
  declare_site_keys(keys.under("Fixed and leaky cells"));
  declare_time_keys(keys.under("Time"));
  declare_water_table_keys(keys.under("Water table"));
  declare_samples(keys.under("Storing fields"), "sample", "1", "How many fields to store.");
  declare_samples(keys.under("generate"), "generate", "300", "How many fields the dataset holds.");
  declare_network_keys(keys.under("Networks"));
  declare_train_keys(keys.under("Training"));
  declare_evaluate_keys(keys.under("Evaluation"));
  declare_solve_keys(keys.under("solve"));
  declare_ensemble_keys(keys.under("ensemble"));
  declare_upscale_keys(keys.under("upscale"));
  declare_sweep_keys(keys.under("sweep"));
  declare_run_keys(keys.under("Ranks and checkpoints"));
  keys.overriding_sections = {"sample", "generate", "solve", "ensemble", "upscale", "sweep"};
  return keys;
}

}  // namespace

const KeyTable& all_keys() {
  static const KeyTable keys = declared_keys();
  return keys;
}

void declare_first_sample(KeyTable& keys, const std::string& section) {
  keys.integer(section + ".first_sample", "0", "The index of the first sample.").range(0, max_samples);
}

Range sample_range(const Deck& deck, const std::string& section) {
  const Index first = deck.integer(section + ".first_sample");
  return {first, first + deck.integer(section + ".samples")};
}

}  // namespace nnlod
