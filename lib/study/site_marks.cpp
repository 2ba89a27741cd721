#include "study/site_marks.hpp"

#include "domain/history.hpp"

namespace nnlod {

SiteMap site_marks(const Deck& deck, const Mesh& mesh, const DeckField& field, const Case& solved) {
  SiteMap map{mesh.cells().shape(), field.active(), {}, mesh.geometry};
  const auto add = [&](const std::string& name, const auto& point) {
    std::copy_n(point.begin(), mesh.dim, std::back_inserter(map.marks[name]));
  };
  for (const Borehole& borehole : field.boreholes()) add("boreholes/table", borehole.position);

  // A command that has no use for these keys has not checked them.
  for (const auto& [family, kind, points] : {std::tuple("probe", "probes", 1), {"box", "boxes", 2}}) {
    for (const std::string& name : deck.names(family)) {
      const std::vector<double> numbers = deck.numbers(fmt::format("{}.{}", family, name));
      if (std::ssize(numbers) == points * mesh.dim) map.marks[fmt::format("{}/{}", kind, name)] = numbers;
    }
  }

  std::map<std::vector<double>, std::string> well_names;
  for (const std::string& name : deck.names("well")) {
    std::vector<double> position = deck.numbers("well." + name);
    position.resize(mesh.dim);
    well_names[position] = name;
  }
  for (const Well& well : solved.problem.wells) {
    const auto named = well_names.find({well.position.begin(), well.position.begin() + mesh.dim});
    add("wells/" + (named == well_names.end() ? "table" : named->second), well.position);
  }

  // A history also has the fixed cells that are off at first.
  const History* history = solved.problem.history.get();
  for (const CellBoundary& boundary : history != nullptr && !history->boundaries.empty()
                                          ? std::span(history->boundaries)
                                          : solved.site.boundaries()) {
    for (const CellBoundary::Cell& entry : boundary.cells) {
      const Coord cell = mesh.cells().coord(entry.index);
      const Point centre = mesh.point_at(mesh.cells(), {cell[0] + 0.5, cell[1] + 0.5, cell[2] + 0.5});
      add((boundary.kind == CellBoundary::Kind::fixed ? "fixed/" : "leakage/") + boundary.name, centre);
    }
  }
  return map;
}

}  // namespace nnlod
