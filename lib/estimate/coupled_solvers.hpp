#pragma once

#include <functional>

#include "field/block_sampler.hpp"
#include "field/field_source.hpp"
#include "methods/levels/level.hpp"
#include "parallel/teams.hpp"

namespace nnlod {

/// A product with the factor of a `BlockSampler` is near its best rate on this many samples.
inline constexpr Index samples_per_product = 64;

/// The methods of one level, which solve the same samples, on a team.
class CoupledSolvers {
 public:
  struct Member {
    /// For messages and timings.
    std::string name;
    /// It may serve other streams too, and outlives this.
    Level* level;
    /// If not null, it solves the doubtful samples instead, and those whose solve fails.
    Level* substitute = nullptr;
  };
  /// `field` has the given cells.
  CoupledSolvers(std::vector<Member> members, std::shared_ptr<FieldSource> field, const Box& cells,
                 Comm team);
  /// For coarsened methods alone, whose blocks are the sampler's grids.
  CoupledSolvers(std::vector<Member> members, std::unique_ptr<BlockSampler> sampler, Comm team);

  /// The most samples that `solve` takes at once.
  Index width() const { return width_; }
  /// Collective. Throws SolveError on every rank, naming the member.
  void solve(Range samples, PhaseSeconds& seconds);

  /// Collective over all teams, which name their own samples. After each `solve` that succeeds, the team's
  /// root calls `take`. Throws any other error, and Stopped, on all ranks.
  void solve_beside_others(Range samples, const Teams& teams, const std::function<void(Range)>& take);

  /// Of the last `solve`, per sample: a member's outputs; and the field's contrast followed by its
  /// parameters. Where only block means are drawn, the contrast is theirs.
  std::span<const double> outputs(Index member) const { return outputs_[member]; }
  std::span<const double> descriptions() const { return descriptions_; }

  /// The samples of the last `solve` on which a member failed a check.
  const std::vector<Index>& doubtful(Index member) const { return doubtful_[member]; }

  const std::vector<Member>& members() const { return members_; }
  std::vector<std::string> parameter_names() const {
    return field_ ? field_->parameter_names() : std::vector<std::string>();
  }

 private:
  void draw_fields(Range samples);
  void draw_blocks(Range samples);
  void read_checked(Index member, Range samples);

  std::vector<Member> members_;
  std::shared_ptr<FieldSource> field_;
  std::unique_ptr<BlockSampler> sampler_;
  Comm team_;
  Index width_ = 1;
  /// The slices of the cells that this rank holds, and those that it adds to the block means.
  Range slices_, owned_;
  std::vector<Medium> fields_;
  /// Per member.
  std::vector<std::vector<Medium>> blocks_;
  std::vector<std::vector<double>> outputs_;
  std::vector<std::vector<Index>> doubtful_;
  std::vector<double> descriptions_;
};

}  // namespace nnlod
