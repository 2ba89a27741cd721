#pragma once

#include <array>
#include <memory>
#include <optional>

#include "lod/exact_source.hpp"
#include "parallel/comm.hpp"
#include "surrogate/site_patches.hpp"

namespace nnlod {

/// What an audit counts: its patches; and over them the sums of the loss, of the model's own loss, of the
/// bias and of its square. A patch's bias is the part of its relative error that is a multiple of the exact
/// matrix.
inline constexpr std::array<const char*, 5> audit_tallies{"audit_patches", "audit_loss", "audit_model_loss",
                                                          "audit_bias", "audit_bias_squares"};

enum class OnAlarm { report, refuse };

/// Compares a few of a network's local matrices with exact ones. The sample's number alone says which.
class NetworkAudit {
 public:
  /// The modelled seconds of a sample and of an exact patch set how often it looks.
  NetworkAudit(const Discretization& discretization, PatchPath path, double model_loss, double sample_seconds,
               double patch_seconds, Comm team);

  /// The memory that a rank needs.
  static double bytes(const Discretization& discretization, PatchPath path);

  /// Collective. `rows` are the predictions for this rank's share of the elements. Returns the team's counts,
  /// or none for a sample that is not chosen. If it is to refuse, it throws Error where further patches of
  /// the sample confirm an alarm.
  Tallies run(const Medium& medium, Index sample, std::span<const double> rows,
              OnAlarm on_alarm = OnAlarm::report);

 private:
  bool is_chosen(Index sample) const;
  Range chosen_elements(Index sample, int turn) const;
  Tallies compare(const Medium& medium, Range chosen, std::span<const double> rows);
  std::vector<double> exact_rows(const Medium& medium, Range elements);

  Discretization discretization_;
  /// A small domain in which some patches are what they are in the whole one.
  Discretization window_;
  PatchPath path_;
  double model_loss_;
  double audit_seconds_;
  double chance_;
  Comm team_;
  std::vector<PatchKind> kinds_;
  Index network_patches_;
  /// Made when it is first needed.
  std::unique_ptr<ExactSource> exact_;
};

/// Means over the audited patches.
struct AuditFindings {
  Index patches;
  double loss, model_loss, bias, bias_standard_error;

  /// From the summed tallies of a run; nothing if it audited no patch.
  static std::optional<AuditFindings> of(const Tallies& tallies);
  /// Whether the network is clearly worse on these fields than on those of its training.
  bool is_alarming() const;
};

}  // namespace nnlod
