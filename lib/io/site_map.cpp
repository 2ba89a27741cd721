#include "io/site_map.hpp"

#include "core/error.hpp"

namespace nnlod {
namespace {

const std::string marks_group = "/site/marks";

}  // namespace

void SiteMap::write(Hdf5Writer& file) const {
  if (active.empty() && marks.empty()) return;
  file.write("/site/cells", Shape(cells.rbegin(), cells.rend()));
  if (!active.empty()) file.write<std::uint8_t>("/site/active", cells, active);
  for (const auto& [name, points] : marks) {
    file.write<double>(fmt::format("{}/{}", marks_group, name),
                       {std::ssize(points) / std::ssize(cells), std::ssize(cells)}, points);
  }
}

SiteMap SiteMap::read(const Hdf5Reader& file) {
  SiteMap site;
  if (!file.has("/site")) return site;
  site.cells = file.read<Index>("/site/cells");
  std::ranges::reverse(site.cells);
  if (file.has("/site/active")) site.active = file.read<std::uint8_t>("/site/active");
  for (const std::string& kind : file.children(marks_group)) {
    for (const std::string& name : file.children(fmt::format("{}/{}", marks_group, kind))) {
      site.marks[fmt::format("{}/{}", kind, name)] =
          file.read<double>(fmt::format("{}/{}/{}", marks_group, kind, name));
    }
  }
  return site;
}

}  // namespace nnlod
