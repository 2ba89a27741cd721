#include "surrogate/audit.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/error.hpp"
#include "core/random.hpp"
#include "lod/element_widths.hpp"

namespace nnlod {
namespace {

/// Neighbours along x share most of their elements, so these cost little more than one.
constexpr int patches_per_audit = 4;
/// An audit condenses all its elements itself, and so takes as long as this many patches of a whole field.
constexpr double audit_cost_in_patches = 24;
/// In a long run, of the samples' time.
constexpr double share_of_time = 0.02;
/// An audit that is quicker than this also takes the samples 3, 15, 63 and so on, for the sake of short runs.
constexpr double quick_seconds = 0.05;
constexpr std::uint64_t audit_seed = 0x6175646974;

/// A loss alarms if it is above both: a multiple of the model's own, and that of matrices 7% off.
constexpr double loss_factor = 5;
constexpr double harmless_loss = 0.0025;
constexpr double harmless_bias = 0.03;
constexpr double bias_standard_errors = 4;
/// An alarm is confirmed if most of this many further audits of the same field raise one.
constexpr int confirming_audits = 7;
/// A model with a larger loss of its own is poor on any field. That is for the checks of each sample to mark.
constexpr double poorest_model_loss = 0.02;

/// The patches of one audit, and one more layer, so that no patch meets a face that is not the domain's.
Discretization window_of(const Discretization& discretization) {
  Discretization window = discretization;
  window.site = {};
  window.source_correctors = false;
  Mesh& mesh = window.mesh;
  mesh = whole_elements(mesh);
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const int elements =
        std::min(mesh.coarse[axis], 2 * window.layers + 2 + (axis == 0 ? patches_per_audit : 1));
    mesh.size[axis] *= static_cast<double>(elements) / mesh.coarse[axis];
    mesh.coarse[axis] = elements;
  }
  return window;
}

}  // namespace

NetworkAudit::NetworkAudit(const Discretization& discretization, PatchPath path, double model_loss,
                           double sample_seconds, double patch_seconds, Comm team)
    : discretization_(discretization),
      window_(window_of(discretization)),
      path_(path),
      model_loss_(model_loss),
      audit_seconds_(audit_cost_in_patches * patch_seconds),
      chance_(share_of_time * sample_seconds / audit_seconds_),
      team_(std::move(team)),
      kinds_(patch_kinds(discretization)),
      network_patches_(std::ranges::count(kinds_, PatchKind::network)) {}

double NetworkAudit::bytes(const Discretization& discretization, PatchPath path) {
  return exact_source_bytes(window_of(discretization), path);
}

bool NetworkAudit::is_chosen(Index sample) const {
  const auto count = static_cast<std::uint64_t>(sample + 1);
  const bool is_early = std::has_single_bit(count) && std::countr_zero(count) % 2 == 0;
  return network_patches_ > 0 && (sample == 0 || (is_early && audit_seconds_ < quick_seconds) ||
                                  Random(audit_seed).uniform(sample) < chance_);
}

/// Consecutive ones in one row, all of them the network's.
Range NetworkAudit::chosen_elements(Index sample, int turn) const {
  Index element = -1;
  for (Index left = Random(audit_seed).derive(sample).below(network_patches_, turn); left >= 0;)
    left -= kinds_[++element] == PatchKind::network ? 1 : 0;
  const Index length = discretization_.mesh.coarse[0], row = element / length * length;
  const auto fits = [&](Index e) { return row <= e && e < row + length && kinds_[e] == PatchKind::network; };
  Range run{element, element + 1};
  while (run.size() < patches_per_audit && fits(run.end)) ++run.end;
  while (run.size() < patches_per_audit && fits(run.begin - 1)) --run.begin;
  return run;
}

std::vector<double> NetworkAudit::exact_rows(const Medium& medium, Range elements) {
  const Mesh &mesh = discretization_.mesh, &small = window_.mesh;
  const Coord first = mesh.elements().coord(elements.begin);
  Coord origin{};
  for (int axis = 0; axis < mesh.dim; ++axis)
    origin[axis] = std::clamp(first[axis] - window_.layers - 1, 0, mesh.coarse[axis] - small.coarse[axis]);
  // The cells outside the patches play no part, and this rank may not hold them.
  const Slab& field = medium.log_coefficient;
  Slab part(small.cells());
  for (const Coord cell : small.cells()) {
    const Coord own = origin * mesh.cells_per_element + cell;
    const bool is_held = mesh.cells().contains(own) && field.slices.contains(own[mesh.dim - 1]) &&
                         discretization_.site.is_active(own);
    part[cell] = field[is_held ? own : first * mesh.cells_per_element];
  }
  if (!exact_) exact_ = make_exact_source(window_, path_);
  std::vector<double> rows(elements.size() * window_.row_length());
  const Index begin = small.elements().index(first - origin);
  exact_->compute(std::move(part), {begin, begin + elements.size()}, rows);
  return rows;
}

Tallies NetworkAudit::compare(const Medium& medium, Range chosen, std::span<const double> rows) {
  const Range mine = team_.share(std::ssize(kinds_)), elements = intersect(mine, chosen);
  const Index length = discretization_.row_length();
  std::array<double, audit_tallies.size()> sums{};
  team_.agree([&] {
    if (elements.empty()) return;
    const std::vector<double> exact = exact_rows(medium, elements);
    for (Index k = 0; k < elements.size(); ++k) {
      const auto truth = std::span(exact).subspan(k * length, length);
      const auto predicted = rows.subspan((elements.begin + k - mine.begin) * length, length);
      const double unit = std::ranges::max(truth);
      double norm = 0, missed = 0, along = 0;
      for (Index i = 0; i < length; ++i) {
        const double value = truth[i] / unit, error = predicted[i] / unit - value;
        norm += value * value;
        missed += error * error;
        along += error * value;
      }
      const double bias = along / norm;
      std::ranges::transform(sums, std::array{1.0, missed / norm / 2, model_loss_, bias, bias * bias},
                             sums.begin(), std::plus<>());
    }
  });
  team_.all_reduce<double>(sums, MPI_SUM);
  Tallies counts;
  for (std::size_t k = 0; k < sums.size(); ++k) counts[audit_tallies[k]] = sums[k];
  return counts;
}

Tallies NetworkAudit::run(const Medium& medium, Index sample, std::span<const double> rows,
                          OnAlarm on_alarm) {
  if (!is_chosen(sample)) return {};
  Tallies counts = compare(medium, chosen_elements(sample, 0), rows);
  // On few patches, further audits would only meet the same ones.
  const bool can_confirm = network_patches_ > confirming_audits * patches_per_audit;
  if (on_alarm == OnAlarm::report || !can_confirm || model_loss_ > poorest_model_loss) return counts;
  const AuditFindings first = AuditFindings::of(counts).value();
  // A few patches have no standard error to speak of. A bias counts if it keeps its sign.
  const auto alarms = [&](const Tallies& tallies) {
    const AuditFindings found = AuditFindings::of(tallies).value();
    return team_.any(found.loss > std::max(loss_factor * model_loss_, harmless_loss) ||
                     found.bias * std::copysign(1.0, first.bias) > harmless_bias);
  };
  if (!alarms(counts)) return counts;
  int confirmed = 0;
  for (int turn = 1; turn <= confirming_audits; ++turn)
    confirmed += alarms(compare(medium, chosen_elements(sample, turn), rows)) ? 1 : 0;
  if (2 * confirmed < confirming_audits) return counts;
  throw Error(
      "the network fits these fields badly: its loss is {:.1e}, against the model's own {:.1e}, "
      "and "
      "its bias {:+.1f}%; use lod or fem, make a model for them with `nnlod tune`, or make nn a level below "
      "fem",
      first.loss, first.model_loss, 100 * first.bias);
}

std::optional<AuditFindings> AuditFindings::of(const Tallies& tallies) {
  const auto patches = tallies.find(audit_tallies[0]);
  if (patches == tallies.end() || patches->second == 0) return std::nullopt;
  const double count = patches->second;
  const auto mean = [&](int k) { return tallies.at(audit_tallies[k]) / count; };
  return AuditFindings{std::llround(count), mean(1), mean(2), mean(3),
                       std::sqrt(std::abs(mean(4) - mean(3) * mean(3)) / (count - 1))};
}

bool AuditFindings::is_alarming() const {
  return loss > std::max(loss_factor * model_loss, harmless_loss) ||
         (std::abs(bias) > harmless_bias && std::abs(bias) > bias_standard_errors * bias_standard_error);
}

}  // namespace nnlod
