#include "surrogate/network_source.hpp"

#include <cmath>

#include "core/error.hpp"
#include "lod/base_source.hpp"
#include "surrogate/model.hpp"

namespace nnlod {
namespace {

constexpr double tolerated_share = 0.02;
const std::string patches_tally = "network_patches";
const std::string outside_tally = "network_outside_range";
const std::string exact_tally = "network_computed_exactly";

std::string fault_tally(std::string_view fault) { return outside_tally + "_" + std::string(fault); }

double tally(const Tallies& tallies, const std::string& name) {
  const auto found = tallies.find(name);
  return found == tallies.end() ? 0 : found->second;
}

class NetworkSource : public LocalMatrixSource {
 public:
  NetworkSource(std::shared_ptr<const Model> model, const Discretization& discretization,
                std::unique_ptr<LocalMatrixSource> exact)
      : model_(std::move(model)),
        discretization_(discretization),
        network_(make_network(model_->shape, discretization)),
        weights_(nn::Weights::frozen(model_->weights.data())),
        exact_(std::move(exact)) {
    if (model_->shape.architecture == Architecture::corrected) base_ = make_base_source(discretization);
    // All ranks report the same names.
    tallies_ = {{patches_tally, 0}, {outside_tally, 0}, {exact_tally, 0}, {fault_tally("boundary"), 0}};
    for (const char* name : statistic_names) tallies_[fault_tally(name)] = 0;
  }

  Range needed_slices(Range elements) const override { return slices_read(discretization_, elements); }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    if (elements.empty()) return;
    UnitRows base;
    if (base_) {
      base_->compute(medium, elements, rows);
      base = {elements, rows};
    }
    network_->predict(weights_, {&discretization_, &medium.log_coefficient, elements, &base}, rows);

    const std::vector<Range> outside = find_outside(medium.log_coefficient, elements);
    const Index length = discretization_.row_length();
    for (const Range& run : exact_ ? outside : std::vector<Range>()) {
      exact_->compute(medium, run, rows.subspan((run.begin - elements.begin) * length, run.size() * length));
      tallies_[exact_tally] += run.size();
    }
    if (!std::isfinite(std::reduce(rows.begin(), rows.end()))) {
      throw SolveError("the network gave numbers that are not finite; set network.outside_range = exact");
    }
  }

  Tallies tallies() const override { return tallies_; }

 private:
  /// Counts the patches outside the range, and returns them as runs of consecutive elements.
  std::vector<Range> find_outside(const Slab& log_coefficient, Range elements) {
    std::vector<Range> runs;
    Index element = elements.begin;
    for (const PatchSummary& patch : summarize_patches(discretization_, log_coefficient, elements)) {
      const std::string_view fault =
          model_->range.fault(patch, discretization_.mesh.dim, model_->shape.architecture);
      if (!fault.empty()) {
        ++tallies_[outside_tally];
        ++tallies_[fault_tally(fault)];
        if (runs.empty() || runs.back().end < element) runs.push_back({element, element});
        ++runs.back().end;
      }
      ++element;
    }
    tallies_[patches_tally] += elements.size();
    return runs;
  }

  std::shared_ptr<const Model> model_;
  Discretization discretization_;
  std::unique_ptr<Network> network_;
  nn::Weights weights_;
  std::unique_ptr<LocalMatrixSource> base_;
  std::unique_ptr<LocalMatrixSource> exact_;
  Tallies tallies_;
};

std::string commonest_fault(const Tallies& tallies) {
  const auto count = [&](const char* name) { return tally(tallies, fault_tally(name)); };
  const char* statistic = *std::ranges::max_element(statistic_names, {}, count);
  if (count("boundary") > count(statistic)) return "in how they meet the boundary";
  return fmt::format("in the {} of ln A", statistic);
}

}  // namespace

std::unique_ptr<LocalMatrixSource> make_network_source(std::shared_ptr<const Model> model,
                                                       const Discretization& discretization,
                                                       std::unique_ptr<LocalMatrixSource> exact) {
  return std::make_unique<NetworkSource>(std::move(model), discretization, std::move(exact));
}

double share_outside_range(const Tallies& tallies) {
  return tally(tallies, outside_tally) / std::max(tally(tallies, patches_tally), 1.0);
}

std::optional<std::string> range_warning(const Tallies& tallies) {
  const double share = share_outside_range(tallies);
  if (share <= tolerated_share) return {};
  return fmt::format("{:.1f}% of the patches lie outside the model's training range, mostly {}; {}",
                     100 * share, commonest_fault(tallies),
                     tally(tallies, exact_tally) > 0
                         ? "they were computed by exact PG-LOD"
                         : "the network may be far off there: set network.outside_range = exact, or train on "
                           "such fields");
}

}  // namespace nnlod
