#include "estimate/coupled_solvers.hpp"

#include <cmath>

#include "core/error.hpp"
#include "field/blocks.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// The outputs of the samples that are drawn together should fit the cache.
constexpr Index cached_values = 1 << 16;

}  // namespace

CoupledSolvers::CoupledSolvers(std::vector<Member> members, std::shared_ptr<FieldSource> field,
                               const Box& cells, Comm team)
    : members_(std::move(members)), field_(std::move(field)), team_(std::move(team)) {
  for (const Member& member : members_) {
    width_ = std::max(width_, member.level->width);
    if (member.level->solver == nullptr) owned_ = team_.share(cells.slice_count());
    slices_ = hull(slices_, member.level->solver == nullptr ? owned_ : member.level->solver->needed_slices());
    if (member.substitute != nullptr) slices_ = hull(slices_, member.substitute->solver->needed_slices());
  }
}

CoupledSolvers::CoupledSolvers(std::vector<Member> members, std::unique_ptr<BlockSampler> sampler, Comm team)
    : members_(std::move(members)),
      sampler_(std::move(sampler)),
      team_(std::move(team)),
      width_(samples_per_product) {
  while (width_ > nominal_lanes && width_ * members_[0].level->output_size > cached_values) width_ /= 2;
}

void CoupledSolvers::draw_fields(Range samples) {
  const bool needs_cells =
      std::ranges::any_of(members_, [](const Member& one) { return one.level->solver != nullptr; });
  for (Index sample = samples.begin; sample < samples.end; ++sample) {
    FieldSample field = field_->draw(sample, slices_);
    descriptions_.push_back(field.contrast);
    descriptions_.insert(descriptions_.end(), field.parameters.begin(), field.parameters.end());
    for (std::size_t k = 0; k < members_.size(); ++k) {
      if (members_[k].level->solver != nullptr) continue;
      Slab means = block_means(field.log_coefficient, owned_, members_[k].level->blocks);
      team_.all_reduce<double>(means.values, MPI_SUM);
      blocks_[k].emplace_back(std::move(means));
    }
    if (needs_cells) fields_.push_back(std::move(static_cast<Medium&>(field)));
  }
}

void CoupledSolvers::draw_blocks(Range samples) {
  std::vector<std::vector<Slab>> drawn = sampler_->draw(samples);
  for (const Slab& finest : drawn.back()) {
    // Unlike std::minmax_element, this has no branch to mispredict.
    double least = INFINITY, most = -INFINITY;
    for (const double value : finest.values) {
      least = std::min(least, value);
      most = std::max(most, value);
    }
    descriptions_.push_back(std::exp(most - least));
  }
  for (std::size_t k = 0; k < members_.size(); ++k) {
    for (Slab& means : drawn[k]) blocks_[k].emplace_back(std::move(means));
  }
}

/// For a member that takes the deck's own cells.
void CoupledSolvers::read_checked(Index member, Range samples) {
  Level& level = *members_[member].level;
  Level* const substitute = members_[member].substitute;
  for (Index k = 0; k < samples.size(); ++k) {
    const auto field = std::span(fields_).subspan(k, 1);
    const auto outputs = std::span(outputs_[member]).subspan(k * level.output_size, level.output_size);
    bool is_doubtful = true;
    try {
      level.read(field, outputs);
      is_doubtful = level.doubtful[0];
      if (!is_doubtful || substitute == nullptr) level.solver->audit(field[0], samples.begin + k);
    } catch (const SolveError&) {
      if (substitute == nullptr) throw;
    }
    if (!is_doubtful) continue;
    doubtful_[member].push_back(samples.begin + k);
    if (substitute != nullptr) substitute->read(field, outputs);
  }
}

void CoupledSolvers::solve_beside_others(Range samples, const Teams& teams,
                                         const std::function<void(Range)>& take) {
  if (teams.all.any(stop_requested()))
    throw Stopped("stopped by {} while the methods were being compared; run the same command again",
                  stop_reason());
  PhaseSeconds unused;
  std::exception_ptr fault;
  for (Index first = samples.begin; first < samples.end && !fault; first += width_) {
    try {
      const Range some = intersect(samples, {first, first + width_});
      solve(some, unused);
      if (teams.team.is_root()) take(some);
    } catch (const SolveError&) {
      continue;
    } catch (const Stopped&) {
      fault = std::current_exception();
    } catch (const Error&) {
      // Only the two above are known to reach every rank of a team.
      if (teams.team.size() > 1) throw;
      fault = std::current_exception();
    }
  }
  teams.all.agree([&] {
    if (fault) std::rethrow_exception(fault);
  });
}

void CoupledSolvers::solve(Range samples, PhaseSeconds& seconds) {
  fields_.clear();
  blocks_.assign(members_.size(), {});
  descriptions_.clear();
  outputs_.resize(members_.size());
  doubtful_.assign(members_.size(), {});
  {
    const PhaseTimer timer(seconds, "field");
    if (sampler_) {
      draw_blocks(samples);
    } else {
      draw_fields(samples);
    }
  }
  for (std::size_t k = 0; k < members_.size(); ++k) {
    const PhaseTimer timer(seconds, members_[k].name);
    Level& level = *members_[k].level;
    outputs_[k].resize(samples.size() * level.output_size);
    try {
      if (level.solver == nullptr) {
        level.read(blocks_[k], outputs_[k]);
      } else {
        read_checked(static_cast<Index>(k), samples);
      }
    } catch (const SolveError& error) {
      throw SolveError("{}: {}", members_[k].name, error.what());
    }
  }
}

}  // namespace nnlod
