#include "study/keys/all_keys.hpp"
#include "study/keys/network_keys.hpp"
#include "surrogate/rate_schedule.hpp"

namespace nnlod {
namespace {

bool is_paper(const Deck& deck) { return deck.text("network.architecture") == "paper"; }

std::string default_schedule(const Deck& deck) {
  if (!is_paper(deck)) return "linear";
  return deck.given("train.learning_rate") ? "constant" : "1:1e-3 31:1e-4 41:9.5e-5";
}

std::string default_rate(const Deck& deck) {
  if (deck.text("train.optimizer") == "sgd") return "1e-2";
  if (is_paper(deck)) return "1e-3";
  return deck.text("train.optimizer") == "soap" ? "5e-3" : "2e-3";
}

void declare_data(KeyTable& keys) {
  keys.path("train.dataset", "", "One or more files that `generate` wrote; `*` and `?` match several.")
      .list()
      .default_from("dataset.h5 in the output folder",
                    [](const Deck& deck) { return deck.in_output("dataset.h5"); });
  keys.number("train.split", "80 10 10",
              "The shares of training, validation and test samples, over all files in order of sample index.")
      .list(3, 3)
      .range(0, 1e12);
  keys.boolean("train.mixed", "false",
               "Whether the files may belong to several studies, which differ in field, faces or number of "
               "elements. Each study is split on its own.");
  keys.number(
          "train.memory", "2000",
          "Megabytes per rank for samples kept in memory. The others are read from their files as needed.")
      .range(0, 1e9);
}

}  // namespace

void declare_train_keys(KeyTable& keys) {
  declare_data(keys);
  keys.integer("train.epochs", "auto",
               "Passes over the training split. `auto` is 60 for `paper`, and otherwise 20 to 200, by the "
               "size of the split.")
      .range(1, 1e6)
      .or_words({"auto"});
  keys.integer("train.batch_size", "auto",
               "Patches per step, over all ranks. `auto` is 100 for `paper`, and otherwise 64 to 1024.")
      .range(1, 1e7)
      .or_words({"auto"});
  keys.choice("train.optimizer", "soap", {"soap", "adam", "sgd"},
              "SOAP (Adam in the eigenbases of the gradients' covariance), Adam, or SGD with momentum 0.9.")
      .default_from("`adam` for `paper`, otherwise `soap`",
                    [](const Deck& deck) { return is_paper(deck) ? "adam" : "soap"; });
  keys.integer("train.soap_side", "512",
               "The most outputs of a layer for which `soap` keeps an eigenbasis. In 3D with one layer, 513 "
               "takes in the last layer, and training converges faster.")
      .range(1, 2048);
  keys.text("train.schedule", "",
            "`linear` (a warm-up, then a fall to 0), `constant`, or steps as first epoch and rate: "
            "`1:1e-3 31:1e-4`.")
      .list(1, 1000)
      .canonical(RateSchedule::canonical_item)
      .default_from("`linear`; for `paper` the published steps, or `constant` if a rate is given",
                    default_schedule);
  keys.number("train.learning_rate", "", "The largest rate of the schedule.")
      .above(0)
      .default_from("5e-3 with `soap`, 2e-3 with `adam`, 1e-2 with `sgd`; 1e-3 for `paper`", default_rate)
      .only_with("a `linear` or `constant` train.schedule",
                 [](const Deck& deck) { return deck.text("train.schedule").find(':') == std::string::npos; });
  keys.number("train.weight_decay", "0", "Each step shrinks the weights by this times the learning rate.")
      .range(0, 100);
  keys.number("train.loss_power", "", "Training minimizes the mean of each patch's loss to this power.")
      .range(0.1, 2)
      .default_from("1 for `paper`, otherwise 0.5",
                    [](const Deck& deck) { return is_paper(deck) ? "1" : "0.5"; });
  keys.number("train.action_weight", "0",
              "Adds to each patch's loss this times the error that it causes in solutions, which stresses "
              "what the coarse solve amplifies.")
      .range(0, 1e6);
  keys.integer("train.seed", "0", "The seed of the initial weights and of the order of the patches.")
      .at_least(0);
  keys.path("train.initial_model", "", "A file or a shipped model whose weights training starts from.")
      .or_name(is_shipped_model_name);
  keys.boolean("train.keep_state", "true",
               "Whether the finished model.h5 keeps the optimizer's state. Without it the file is several "
               "times smaller, and further epochs start from the best weights with a new optimizer.");
  keys.number("tune.tolerance", "0.008",
              "`tune` stops once solutions on held-out fields are this near to PG-LOD's, relative in L2.")
      .above(0)
      .at_most(1);
}

}  // namespace nnlod
