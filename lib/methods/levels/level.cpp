#include "methods/levels/level.hpp"

#include <cmath>

#include "field/blocks.hpp"
#include "methods/levels/coarsened.hpp"
#include "methods/levels/lane_solver.hpp"
#include "observe/fem_history.hpp"
#include "schemes/fine_solver.hpp"

namespace nnlod {
namespace {

class OwnCellsLevel : public Level {
 public:
  OwnCellsLevel(const std::vector<ObservedCase>& cases, std::unique_ptr<SampleSolver> owned, int refine,
                const Comm& team)
      : owned_(std::move(owned)) {
    solver = owned_.get();
    for (const ObservedCase& observed : cases) {
      output_size += readouts_.emplace_back(observed, refine, team).history_size();
      detail_ = detail_ | readouts_.back().detail();
    }
  }

  void read(std::span<const Medium> media, std::span<double> outputs) override {
    doubtful.clear();
    for (const Medium& medium : media) {
      const std::vector<Solution> solutions = owned_->solve(medium, detail_);
      doubtful.push_back(any_doubtful(solutions));
      std::span<const Solution> unread = solutions;
      for (Readout& readout : readouts_) {
        readout.read_history(unread, medium, outputs);
        unread = unread.subspan(readout.time_count());
        outputs = outputs.subspan(readout.history_size());
      }
    }
  }

 private:
  std::unique_ptr<SampleSolver> owned_;
  Detail detail_ = Detail::coarse;
  std::vector<Readout> readouts_;
};

class CoarsenedLevel : public Level {
 public:
  CoarsenedLevel(const std::vector<ObservedCase>& cases, int factor, bool in_lanes, const Comm& team)
      : team_(team) {
    const Domain& first = cases[0].domain;
    blocks = merged(first.mesh.cells(), factor);
    if (first.site.has_inactive()) {
      for (const double share : active_shares(first, factor).values)
        log_shares_.push_back(share > 0 ? std::log(share) : 0);
    }
    for (const ObservedCase& observed : cases) {
      const Domain& given = observed.domain;
      auto group = std::ranges::find_if(groups_, [&](const Group& one) { return one.given == given; });
      if (group == groups_.end()) group = groups_.insert(group, Group{given, coarsened(given, factor)});
      group->problems.push_back(coarsened(observed.domain, observed.problem, factor));
      group->starts.push_back(output_size);
      output_size +=
          group->readouts.emplace_back(observed, group->own, in_lanes ? Comm::self() : team).history_size();
    }
    for (Group& group : groups_) {
      if (group.problems[0].history) {
        group.in_time = make_fem_history(group.own, std::nullopt, group.problems, team);
      } else if (in_lanes) {
        team.agree([&] { group.lanes = std::make_unique<LaneSolver>(group.own, group.problems); });
        width = group.lanes->lanes();
      } else {
        group.fine = std::make_unique<FineSolver>(group.own, group.problems, team);
      }
    }
  }

  void read(std::span<const Medium> media, std::span<double> outputs) override {
    if (!log_shares_.empty()) {
      thinned_.assign(media.begin(), media.end());
      for (Medium& medium : thinned_) {
        std::vector<double>& values = medium.log_coefficient.values;
        std::ranges::transform(values, log_shares_, values.begin(), std::plus<>());
      }
      media = thinned_;
    }
    for (Index first = 0; first < std::ssize(media); first += width) {
      const auto some = media.subspan(first, std::min(width, std::ssize(media) - first));
      for (Group& group : groups_) solve(group, some, outputs.subspan(first * output_size));
    }
  }

 private:
  /// The cases that share their domain, and so a matrix. It has one of the three solvers.
  struct Group {
    Domain given, own;
    std::vector<Problem> problems = {};
    std::vector<Index> starts = {};
    std::vector<Readout> readouts = {};
    std::unique_ptr<LaneSolver> lanes = {};
    std::unique_ptr<FineSolver> fine = {};
    std::unique_ptr<SampleSolver> in_time = {};
  };

  void solve(Group& group, std::span<const Medium> media, std::span<double> outputs) const {
    if (group.in_time) {
      const std::vector<Solution> solutions = group.in_time->solve(media[0], Detail::fine);
      for (std::size_t k = 0; k < group.problems.size(); ++k) {
        Readout& readout = group.readouts[k];
        readout.read_history(std::span(solutions).subspan(k * readout.time_count()), media[0],
                             outputs.subspan(group.starts[k]));
      }
      return;
    }
    if (group.fine) {
      group.fine->factor(media[0]);
      for (std::size_t k = 0; k < group.problems.size(); ++k)
        group.readouts[k].read(group.fine->solve(k, Detail::fine), media[0],
                               outputs.subspan(group.starts[k]));
      return;
    }
    // Every rank does this work, and a signal may stop one of them.
    team_.agree([&] {
      group.lanes->factor(media);
      for (Index k = 0; k < std::ssize(group.problems); ++k) {
        group.lanes->solve(k);
        for (int lane = 0; lane < std::ssize(media); ++lane)
          group.readouts[k].read(group.lanes->solution(lane), media[lane],
                                 outputs.subspan(lane * output_size + group.starts[k]));
      }
    });
  }

  Comm team_;
  std::vector<Group> groups_;
  /// A block that is partly inactive conducts by its active share.
  std::vector<double> log_shares_;
  std::vector<Medium> thinned_;
};

}  // namespace

std::unique_ptr<Level> make_level(const std::vector<ObservedCase>& cases,
                                  std::unique_ptr<SampleSolver> solver, int refine, const Comm& team) {
  return std::make_unique<OwnCellsLevel>(cases, std::move(solver), refine, team);
}

std::unique_ptr<Level> make_coarsened_level(const std::vector<ObservedCase>& cases, int factor, bool in_lanes,
                                            const Comm& team) {
  return std::make_unique<CoarsenedLevel>(cases, factor, in_lanes, team);
}

}  // namespace nnlod
