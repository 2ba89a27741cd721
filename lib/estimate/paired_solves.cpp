#include "estimate/paired_solves.hpp"

#include <map>

namespace nnlod {

BiasStudy solve_pairs(BiasStudy study, CoupledSolvers& solvers, const std::vector<Index>& members,
                      const std::vector<Output>& outputs, bool has_fine_map, const Teams& teams) {
  const Index size = outputs.back().entries(has_fine_map).end, finest = study.meshes - 1;
  // By a member, and the member whose outputs are taken from it.
  constexpr Index none = -1;
  std::map<std::pair<Index, Index>, Moments> moments;
  for (Index mesh = 1; mesh <= finest; ++mesh) moments.try_emplace({mesh, mesh - 1}, size);
  if (finest > 1) moments.try_emplace({finest, finest - 2}, size);
  for (const Index member : members) moments.try_emplace({member, finest}, size);
  for (Index member = 0; member < std::ssize(solvers.members()); ++member)
    moments.try_emplace({member, none}, size);

  for (Index first = 0; first < study.samples; first += teams.count) {
    bool has_sample = false;
    const Range mine = intersect({first + teams.index, first + teams.index + 1}, {0, study.samples});
    solvers.solve_beside_others(mine, teams, [&](Range) { has_sample = true; });
    for (auto& [pair, gathered] : moments) {
      std::vector<double> values;
      for (Index i = 0; i < size && has_sample; ++i)
        values.push_back(solvers.outputs(pair.first)[i] -
                         (pair.second == none ? 0 : solvers.outputs(pair.second)[i]));
      gathered.merge(Moments::of(values, size, teams.all));
    }
  }
  if (moments.begin()->second.count == 0) return study;

  const auto paired = [&](Index first, Index second, const Output& output) {
    const Range entries = output.entries(has_fine_map);
    return PairedMoments{moments.at({first, none}).slice(entries), moments.at({second, none}).slice(entries),
                         moments.at({first, second}).slice(entries)};
  };
  std::vector<MeshSequence> sequences;
  for (const Output& output : outputs) {
    sequences.push_back({paired(finest, finest - 1, output)});
    if (finest < 2) continue;
    sequences.back().before = paired(finest - 1, finest - 2, output).difference;
    sequences.back().both = paired(finest, finest - 2, output).difference;
  }
  const std::vector<Convergence> convergence = convergence_of(outputs, sequences);
  for (const Index member : members) {
    std::vector<Bias>& biases = study.biases.emplace_back(outputs.size());
    for (const Output& output : outputs) {
      if (output.entries(has_fine_map).empty()) continue;
      biases[output.number] =
          method_bias(paired(member, finest, output), sequences[output.number], convergence[output.number]);
    }
  }
  return study;
}

}  // namespace nnlod
