#include "surrogate/network_source.hpp"

#include <cmath>

#include "core/error.hpp"
#include "lod/base_source.hpp"
#include "lod/element_widths.hpp"
#include "surrogate/model.hpp"
#include "surrogate/quick_patches.hpp"
#include "surrogate/site_patches.hpp"

namespace nnlod {
namespace {

constexpr double tolerated_share = 0.02;
const std::string patches_tally = "network_patches";
const std::string outside_tally = "network_outside_range";
const std::string exact_tally = "network_computed_exactly";
const std::string site_tally = "network_site_patches";

std::string fault_tally(std::string_view fault) { return outside_tally + "_" + std::string(fault); }

double tally(const Tallies& tallies, const std::string& name) {
  const auto found = tallies.find(name);
  return found == tallies.end() ? 0 : found->second;
}

Discretization with_whole_elements(Discretization discretization) {
  discretization.mesh = whole_elements(discretization.mesh);
  return discretization;
}

class NetworkSource : public LocalMatrixSource {
 public:
  NetworkSource(std::shared_ptr<const Model> model, const Discretization& discretization,
                OutsideRange outside_range, PatchPath path, nn::Precision precision, SitePatches site_patches)
      : model_(std::move(model)),
        discretization_(discretization),
        whole_(with_whole_elements(discretization)),
        network_(make_network(model_->shape, whole_)),
        weights_(nn::Weights::frozen(model_->weights.data(), precision)),
        outside_range_(outside_range),
        kinds_(patch_kinds(discretization)) {
    const bool is_plain = discretization.site.is_plain() && !discretization.mesh.has_narrow_elements();
    if (outside_range == OutsideRange::exact || !is_plain) exact_ = make_exact_source(discretization, path);
    if (site_patches == SitePatches::quick && !is_plain) quick_.emplace(discretization, path);
    if (model_->shape.architecture == Architecture::corrected) base_ = make_base_source(whole_);
    // All ranks report the same names.
    tallies_ = {{patches_tally, 0}, {outside_tally, 0}, {exact_tally, 0}, {fault_tally("boundary"), 0}};
    for (const char* name : statistic_names) tallies_[fault_tally(name)] = 0;
    if (!discretization.site.is_plain()) tallies_[site_tally] = 0;
  }

  Range needed_slices(Range elements) const override {
    const Range read = slices_read(discretization_, elements);
    if (read.empty() || !discretization_.site.has_inactive()) return read;
    return intersect({read.begin - 1, read.end + 1}, {0, discretization_.mesh.cells().slice_count()});
  }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    CoarseBorder unused;
    compute_bordered(medium, elements, rows, {}, unused);
  }

  void compute_bordered(const Medium& medium, Range elements, std::span<double> rows,
                        std::span<const RelativeProblem> problems, CoarseBorder& border) override {
    if (medium.is_tensor())
      throw InputError(
          "field.tensor: nn takes no tensor per cell; use lod or fem, or a constant field.anisotropy");
    if (elements.empty()) return;
    std::optional<Medium> filled;
    if (discretization_.site.has_inactive())
      filled = fill_inactive(discretization_.site, medium.log_coefficient);
    if (discretization_.mesh.has_narrow_elements())
      filled = fill_narrow_elements(discretization_.mesh, (filled ? *filled : medium).log_coefficient);
    std::vector<Index> left = predict(filled ? *filled : medium, elements, rows);
    if (quick_) left = quick_->compute(medium, left, elements.begin, rows, problems, border);
    if (!left.empty()) exact_->compute_listed(medium, left, elements.begin, rows, problems, border);
    std::ranges::sort(border.corrected);
    if (!discretization_.site.is_plain())
      tallies_[site_tally] += std::ranges::count(left, PatchKind::exact, [&](Index e) { return kinds_[e]; });
    if (!std::isfinite(std::reduce(rows.begin(), rows.end()))) {
      throw SolveError("the network gave numbers that are not finite; set network.outside_range = exact");
    }
  }

  Tallies tallies() const override { return tallies_; }

 private:
  void run_network(const Medium& medium, Range elements, std::span<double> rows) {
    UnitRows base;
    if (base_) {
      base_->compute(medium, elements, rows);
      base = {elements, rows};
    }
    network_->predict(weights_, {&whole_, &medium.log_coefficient, elements, &base}, rows);
  }

  /// Counts the patches, and returns the elements that are left to exact PG-LOD.
  std::vector<Index> predict(const Medium& medium, Range elements, std::span<double> rows) {
    // One sweep is cheapest. But without the site, a patch that covers the domain may have no base solution.
    if (discretization_.site.is_plain() ||
        std::ranges::max(discretization_.mesh.coarse) > discretization_.patch_elements().extent[0]) {
      run_network(medium, elements, rows);
    } else {
      const Index length = discretization_.row_length();
      for (Index e = elements.begin; e < elements.end; ++e) {
        if (kinds_[e] == PatchKind::network)
          run_network(medium, {e, e + 1}, rows.subspan((e - elements.begin) * length, length));
      }
    }

    std::vector<Index> left;
    const std::vector<PatchSummary> patches = summarize_patches(whole_, medium.log_coefficient, elements);
    Index inactive = 0;
    for (Index e = elements.begin; e < elements.end; ++e) {
      if (kinds_[e] != PatchKind::network) {
        left.push_back(e);
        inactive += kinds_[e] == PatchKind::inactive ? 1 : 0;
        continue;
      }
      const std::string_view fault = model_->range.fault(
          patches[e - elements.begin], discretization_.mesh.dim, model_->shape.architecture);
      if (fault.empty()) continue;
      ++tallies_[outside_tally];
      ++tallies_[fault_tally(fault)];
      if (outside_range_ != OutsideRange::exact) continue;
      left.push_back(e);
      ++tallies_[exact_tally];
    }
    tallies_[patches_tally] += elements.size() - inactive;
    return left;
  }

  std::shared_ptr<const Model> model_;
  Discretization discretization_;
  /// What the network sees.
  Discretization whole_;
  std::unique_ptr<Network> network_;
  nn::Weights weights_;
  OutsideRange outside_range_;
  std::vector<PatchKind> kinds_;
  std::unique_ptr<LocalMatrixSource> base_;
  std::unique_ptr<ExactSource> exact_;
  std::optional<QuickPatches> quick_;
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
                                                       OutsideRange outside_range, PatchPath path,
                                                       nn::Precision precision, SitePatches site_patches) {
  return std::make_unique<NetworkSource>(std::move(model), discretization, outside_range, path, precision,
                                         site_patches);
}

double share_outside_range(const Tallies& tallies) {
  return tally(tallies, outside_tally) / std::max(tally(tallies, patches_tally), 1.0);
}

std::optional<double> share_on_site(const Tallies& tallies) {
  if (!tallies.contains(site_tally)) return std::nullopt;
  return tally(tallies, site_tally) / std::max(tally(tallies, patches_tally), 1.0);
}

std::optional<std::string> range_warning(const Tallies& tallies) {
  const double share = share_outside_range(tallies);
  if (share <= tolerated_share) return {};
  return fmt::format("{:.1f}% of the patches lie outside the model's training range, mostly {}; {}",
                     100 * share, commonest_fault(tallies),
                     tally(tallies, exact_tally) > 0
                         ? "they were computed by exact PG-LOD; `nnlod tune` makes a model for such fields"
                         : "the network may be far off there: set network.outside_range = exact, or train on "
                           "such fields");
}

}  // namespace nnlod
