#include "jobs/sweep_points.hpp"

#include <set>

#include "study/keys/discretization_keys.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

std::string scaled_coarse_mesh(const Deck& deck, const std::string& along_x) {
  const std::vector<Index> coarse = deck.integers("mesh.coarse");
  std::vector<std::string> counts;
  for (std::size_t axis = 0; axis < coarse.size(); ++axis) {
    const Index scaled = coarse[axis] * parse_integer(along_x);
    if (scaled % coarse[0] != 0 || deck.integers("mesh.cells")[axis] % (scaled / coarse[0]) != 0) {
      throw deck.error(
          "sweep.coarse",
          fmt::format("{} gives {:g} elements along {}, which do not divide mesh.cells; change either",
                      along_x, 1.0 * scaled / coarse[0], "xyz"[axis]));
    }
    counts.push_back(std::to_string(scaled / coarse[0]));
  }
  return join(counts, " ");
}

}  // namespace

std::vector<SweepPoint> sweep_points(const Deck& deck) {
  deck_mesh(deck);
  std::vector<SweepPoint> points{
      {deck.with("mesh.cells", join(deck.texts("mesh.cells"), " "), "sweep"), "sweep"}};
  for (const auto& [name, target] : {std::pair("variance", "sweep.field.variance"),
                                     {"layers", "lod.layers"},
                                     {"coarse", "mesh.coarse"},
                                     {"refine", "mesh.refine"}}) {
    const std::string key = std::string("sweep.") + name;
    if (!deck.has(key)) continue;
    const std::vector<std::string> values = deck.texts(key);
    if (std::set(values.begin(), values.end()).size() < values.size())
      throw deck.error(key, "a value is repeated; give each once");
    std::vector<SweepPoint> combined;
    for (const SweepPoint& point : points) {
      for (const std::string& value : values) {
        combined.push_back(
            {point.deck.with(target, key == "sweep.coarse" ? scaled_coarse_mesh(deck, value) : value, key),
             fmt::format("{}-{}{}", point.label, name, value)});
      }
    }
    points = std::move(combined);
  }
  if (points[0].label == "sweep")
    throw InputError(
        "sweep: nothing to vary; give sweep.coarse, sweep.layers, sweep.refine or sweep.variance");
  return points;
}

}  // namespace nnlod
