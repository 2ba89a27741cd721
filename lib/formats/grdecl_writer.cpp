#include "formats/grdecl_writer.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace nnlod {
namespace {

/// With repeat counts, in lines that stay within Eclipse's 132 columns.
void append_array(std::string& text, const std::string& keyword, const std::vector<double>& values) {
  constexpr int words_per_line = 4;
  text += '\n' + keyword;
  int words = 0;
  for (auto value = values.begin(); value != values.end(); ++words) {
    const auto next = std::find_if(value + 1, values.end(), [&](double other) { return other != *value; });
    text += words % words_per_line == 0 ? "\n " : " ";
    if (next - value > 1) text += fmt::format("{}*", next - value);
    text += fmt::format("{:.12g}", *value);
    value = next;
  }
  text += " /\n";
}

}  // namespace

std::string grdecl_text(const Mesh& mesh, const std::vector<GrdeclArray>& arrays,
                        const std::string& comment) {
  const Coord& n = mesh.coarse;
  const auto at = [&](int axis, int plane) { return mesh.origin[axis] + mesh.size[axis] * plane / n[axis]; };
  std::string text = fmt::format("-- {}\n\nSPECGRID\n {} {} {} 1 F /\n", comment, n[0], n[1], n[2]);

  std::vector<double> pillars;
  for (const Coord node : Box{2, {n[0] + 1, n[1] + 1, 1}}) {
    for (const int plane : {0, n[2]})
      pillars.insert(pillars.end(), {at(0, node[0]), at(1, node[1]), at(2, plane)});
  }
  append_array(text, "COORD", pillars);

  // Each layer has a top and a bottom, with four corners for every cell.
  std::vector<double> depths;
  for (int face = 0; face < 2 * n[2]; ++face)
    depths.insert(depths.end(), 4L * n[0] * n[1], at(2, (face + 1) / 2));
  append_array(text, "ZCORN", depths);

  for (const auto& [keyword, values] : arrays) append_array(text, keyword, values);
  return text;
}

}  // namespace nnlod
