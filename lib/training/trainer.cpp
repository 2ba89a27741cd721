#include "training/trainer.hpp"

#include <cmath>

#include "core/error.hpp"
#include "training/objective.hpp"
#include "training/patch_store.hpp"

namespace nnlod {
namespace {

enum RandomUse : std::uint64_t { first_weights, epoch_order };

constexpr Index most_recoveries = 6;
/// The steps over which the rate rises again, while a new optimizer learns the gradients' sizes.
constexpr double recovery_warm_up = 100;
/// An epoch has diverged if its loss is above 1, and a typical patch's ends this many times above that by the
/// best weights. The mean alone would not tell it from a few patches that are far off.
constexpr double divergent_growth = 100;

/// Thrown on all ranks at once.
struct Divergence {
  const char* what = "stopped being finite";
};

/// Recovery k divides the rate by a further 2^k: gently for bad luck, and fast for a rate that is far off.
double rate_divisor(Index recoveries) {
  return std::exp2(static_cast<double>(recoveries * (recoveries + 1)) / 2);
}

/// `paper` takes single patches at random. The others share work between neighbours, and take runs.
Index run_length(Architecture architecture, Index batch_size) {
  return architecture == Architecture::paper ? 1 : std::min(batch_size, Network::chunk_rows);
}

class Trainer {
 public:
  Trainer(const Comm& comm, Dataset& dataset, Checkpoint start, const Recipe& recipe,
          const TrainingRunOptions& options, PhaseSeconds& seconds)
      : comm_(comm),
        recipe_(recipe),
        options_(options),
        seconds_(seconds),
        model_(std::move(start.model)),
        earlier_cost_{start.cost.seconds, dataset.patches(Split::all)},
        network_(make_network(model_.shape, model_.discretization)),
        objective_(*network_, model_.discretization, recipe.loss_power, recipe.action_weight),
        optimizer_(comm, network_->layout(), recipe.optimizer),
        store_(dataset, model_.shape.architecture, options.memory_bytes),
        training_(dataset, Split::training, run_length(model_.shape.architecture, recipe.batch_size)),
        validation_(dataset, Split::validation, Network::chunk_rows),
        steps_per_epoch_(ceil_div(training_.size(), recipe.batch_size)) {
    start.state ? resume(std::move(*start.state)) : begin();
    optimizer_.set_weights(state_.weights);
    if (recipe.epochs > model_.planned_epochs) {
      state_.schedule_ends.push_back(recipe.epochs);
      model_.planned_epochs = recipe.epochs;
    }
  }

  TrainingOutcome run() {
    const Index last_step = model_.planned_epochs * steps_per_epoch_;
    while (state_.step < last_step && !outcome_.stopped) {
      try {
        advance(last_step);
      } catch (const Divergence& divergence) {
        recover(divergence);
      }
    }
    outcome_.recoveries = state_.recoveries;
    outcome_.flops = comm_.sum(outcome_.flops);
    outcome_.network_flops = comm_.sum(outcome_.network_flops);
    outcome_.model = std::move(model_);
    return std::move(outcome_);
  }

 private:
  /// What the ranks agreed on during a step.
  struct Requests {
    bool stop = false;
    bool commit = false;
  };

  void advance(Index last_step) {
    if (outcome_.steps == 0 || state_.step % steps_per_epoch_ == 0) shuffle();
    const Requests requests = take_step();
    if (state_.step % steps_per_epoch_ == 0) finish_epoch();
    if (options_.on_step) options_.on_step(state_.step, last_step, model_.history);
    const bool finished = state_.step == last_step;
    if (finished || requests.stop || requests.commit) commit(!finished || options_.keep_state);
    outcome_.stopped = requests.stop && !finished;
  }

  /// Goes back to the end of the best epoch. It needs only what every commit stores.
  void recover(const Divergence& divergence) {
    TrainingHistory& history = model_.history;
    const std::string event = fmt::format("the loss {} in epoch {}", divergence.what, history.epochs() + 1);
    if (state_.recoveries >= most_recoveries) {
      throw Error(
          "{}, even at 1/{:.0f} of the learning rate, and nothing of that was stored; lower "
          "train.learning_rate, or the contrast of the fields",
          event, rate_divisor(state_.recoveries));
    }
    const Index best = history.best_epoch();
    for (std::vector<double>* list :
         {&history.training_loss, &history.validation_loss, &history.learning_rate})
      list->resize(best);
    state_.step = best * steps_per_epoch_;
    state_.optimizer_step = 0;
    state_.epoch_loss = 0;
    ++state_.recoveries;
    optimizer_.set_weights(model_.weights);
    optimizer_.restore_state(std::vector<float>(optimizer_.state_size()));
    if (!options_.warn) return;
    options_.warn(fmt::format("{}; training went back to {}, and goes on at 1/{:.0f} of the learning rate",
                              event,
                              best == 0 ? "its first weights" : fmt::format("the end of epoch {}", best),
                              rate_divisor(state_.recoveries)));
  }

  void begin() {
    if (model_.weights.empty()) {
      model_.weights = network_->layout().initial_values(Random(recipe_.seed).derive(first_weights));
    }
    state_.weights = model_.weights;
    model_.planned_epochs = model_.history.epochs();
    state_.step = model_.planned_epochs * steps_per_epoch_;
    if (state_.step > 0) state_.schedule_ends = {model_.planned_epochs};
  }

  void resume(TrainingState state) {
    state_ = std::move(state);
    if (std::ssize(state_.optimizer) != optimizer_.state_size() || state_.schedule_ends.empty() ||
        state_.schedule_ends.back() != model_.planned_epochs ||
        state_.step / steps_per_epoch_ != model_.history.epochs()) {
      throw InputError("{} is damaged: its training state does not fit; give --overwrite",
                       options_.model_file.string());
    }
    optimizer_.restore_state(state_.optimizer);
    state_.optimizer = std::vector<float>();
  }

  void shuffle() {
    training_.shuffle(Random(recipe_.seed).derive(epoch_order).derive(model_.history.epochs()),
                      std::ssize(training_symmetries(model_.shape.architecture, model_.discretization)));
  }

  double rate_at(Index step) const {
    const auto end = std::ranges::upper_bound(state_.schedule_ends, step / steps_per_epoch_);
    const Index begin = end == state_.schedule_ends.begin() ? 0 : *(end - 1);
    return recipe_.schedule.rate(step, {begin * steps_per_epoch_, *end * steps_per_epoch_},
                                 steps_per_epoch_) /
           rate_divisor(state_.recoveries);
  }

  double warm_up() const {
    if (state_.recoveries == 0) return 1;
    return std::min(static_cast<double>(state_.optimizer_step + 1) / recovery_warm_up, 1.0);
  }

  Requests take_step() {
    const PhaseTimer timer(seconds_, "steps");
    const Index first = state_.step % steps_per_epoch_ * recipe_.batch_size;
    const Index count = std::min(recipe_.batch_size, training_.size() - first);
    const Range mine = comm_.share(count);
    const double flops_before = nn::flops_multiplied();
    double loss = 0;
    comm_.agree([&] {
      const std::vector<PatchRun> runs = training_.runs({first + mine.begin, first + mine.end});
      const auto probes =
          recipe_.action_weight > 0 ? store_.probes(runs) : std::vector<const ActionProbes*>();
      loss = objective_
                 .differentiate(optimizer_.weights().data(), store_.load(runs), 1.0 / count,
                                optimizer_.gradient(), probes)
                 .loss;
    });
    outcome_.network_flops += nn::flops_multiplied() - flops_before;

    std::array<double, 3> shared{loss, options_.should_stop && options_.should_stop() ? 1.0 : 0.0,
                                 since_commit_.seconds() >= options_.checkpoint_seconds ? 1.0 : 0.0};
    comm_.all_reduce(std::span<double>(shared), MPI_SUM);
    if (!std::isfinite(shared[0]) ||
        !optimizer_.step(state_.optimizer_step, warm_up() * rate_at(state_.step))) {
      throw Divergence();
    }
    state_.epoch_loss += shared[0];
    ++state_.step;
    ++state_.optimizer_step;
    ++outcome_.steps;
    outcome_.patches += count;
    outcome_.flops += nn::flops_multiplied() - flops_before;
    return {shared[1] > 0, shared[2] > 0};
  }

  struct Losses {
    double mean, geometric_mean;
  };

  /// Of some weights, on the first `count` patches of an order.
  Losses losses(std::span<const float> weights, const PatchOrder& order, Index count) {
    const PhaseTimer timer(seconds_, "validation");
    const Range mine = comm_.share(count);
    Objective::Sums all;
    comm_.agree([&] {
      for (Index first = mine.begin; first < mine.end; first += Network::chunk_rows) {
        const auto pieces = store_.load(order.runs(intersect(mine, {first, first + Network::chunk_rows})));
        const Objective::Sums some = objective_.evaluate(weights.data(), pieces);
        all.loss += some.loss;
        all.log_loss += some.log_loss;
      }
    });
    const double mean = comm_.sum(all.loss) / count;
    if (!std::isfinite(mean)) throw Divergence();
    return {mean, std::exp(comm_.sum(all.log_loss) / count)};
  }

  double typical_loss(std::span<const float> weights) {
    return losses(weights, training_, std::min(recipe_.batch_size, training_.size())).geometric_mean;
  }

  /// No weights are stored before they have given a finite loss.
  void require_sound_weights() { typical_loss(optimizer_.weights()); }

  void finish_epoch() {
    const double training_loss = std::exchange(state_.epoch_loss, 0) / training_.size();
    if (training_loss > 1) {
      const double best = typical_loss(model_.weights);
      if (typical_loss(optimizer_.weights()) > divergent_growth * best)
        throw Divergence{"grew over a hundredfold"};
    }
    if (validation_.size() == 0) require_sound_weights();
    const double validation_loss = validation_.size() > 0
                                       ? losses(optimizer_.weights(), validation_, validation_.size()).mean
                                       : training_loss;
    TrainingHistory& history = model_.history;
    history.training_loss.push_back(training_loss);
    history.validation_loss.push_back(validation_loss);
    history.learning_rate.push_back(rate_at(state_.step - steps_per_epoch_));
    if (history.best_epoch() == history.epochs())
      std::ranges::copy(optimizer_.weights(), model_.weights.begin());
  }

  void commit(bool with_state) {
    if (state_.step % steps_per_epoch_ != 0) require_sound_weights();
    const PhaseTimer timer(seconds_, "checkpoint");
    std::ranges::copy(optimizer_.weights(), state_.weights.begin());
    if (with_state) state_.optimizer = optimizer_.gather_state();
    TrainingCost cost = earlier_cost_;
    cost.seconds += comm_.sum(processor_seconds() - start_seconds_);
    comm_.agree([&] {
      if (comm_.is_root())
        write_checkpoint(options_.model_file, model_, cost, with_state ? &state_ : nullptr);
    });
    state_.optimizer = std::vector<float>();
    since_commit_ = {};
  }

  const Comm& comm_;
  const Recipe& recipe_;
  const TrainingRunOptions& options_;
  PhaseSeconds& seconds_;
  Model model_;
  TrainingCost earlier_cost_;
  double start_seconds_ = processor_seconds();
  std::unique_ptr<Network> network_;
  Objective objective_;
  nn::Optimizer optimizer_;
  PatchStore store_;
  PatchOrder training_;
  PatchOrder validation_;
  Index steps_per_epoch_;
  TrainingState state_;
  Stopwatch since_commit_;
  TrainingOutcome outcome_;
};

}  // namespace

TrainingOutcome train(const Comm& comm, Dataset& dataset, Checkpoint start, const Recipe& recipe,
                      const TrainingRunOptions& options, PhaseSeconds& seconds) {
  return Trainer(comm, dataset, std::move(start), recipe, options, seconds).run();
}

TrainingNeeds training_needs(const Comm& comm, const Dataset& dataset, const NetworkShape& shape,
                             const Recipe& recipe, double sample_budget) {
  const std::unique_ptr<Network> network = make_network(shape, dataset.studies().front().discretization);
  const double weights = sizeof(float) * network->layout().size();
  const double state = weights * (recipe.optimizer.rule == nn::Rule::soap ? 6 : 2);
  double per_patch = 0;
  for (const nn::Tensor& tensor : network->layout().tensors())
    per_patch += sizeof(float) * (tensor.rows + tensor.columns);
  double samples = 0;
  double largest = 0;
  double probes = 0;
  for (const Dataset::Sample& sample : dataset.samples(Split::all)) {
    const double bytes = PatchStore::sample_bytes(dataset.discretization(sample), shape.architecture);
    samples += bytes;
    if (recipe.action_weight > 0) probes += ActionProbes::bytes(dataset.discretization(sample));
    largest = std::max(largest, bytes);
  }
  const Index patches = dataset.patches(Split::training);
  const double order = 3.0 * sizeof(Index) * patches / run_length(shape.architecture, recipe.batch_size);
  const Index rows = std::min(recipe.batch_size, patches) / comm.size() + Network::chunk_rows;
  return {5 * weights + 2 * state + rows * per_patch + order + probes + 2 * largest +
              std::min(samples, sample_budget),
          2 * weights + state};
}

TrainingRange survey(const Comm& comm, Dataset& dataset, Architecture architecture) {
  const Mesh& mesh = dataset.studies().front().discretization.mesh;
  TrainingRange range;
  comm.agree([&] {
    for (const Split split : {Split::training, Split::validation}) {
      const std::vector<Dataset::Sample> samples = dataset.samples(split);
      for (Index k = comm.rank(); k < std::ssize(samples); k += comm.size()) {
        const Discretization& discretization = dataset.discretization(samples[k]);
        const Slab field = dataset.read_field(samples[k]);
        dataset.read_matrices(samples[k]);
        if (split != Split::training) continue;
        const Range all{0, discretization.mesh.elements().count()};
        for (const PatchSummary& patch : summarize_patches(discretization, field, all))
          range.include(patch, mesh.dim);
      }
    }
  });
  range.complete(comm, training_symmetries(architecture, dataset.studies().front().discretization), mesh.dim);
  return range;
}

}  // namespace nnlod
