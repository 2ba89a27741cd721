#include "study/keys/site_keys.hpp"

#include "fem/coarse_functionals.hpp"

namespace nnlod {

bool has_cell_boundaries(const Deck& deck) {
  return !deck.names("fixed").empty() || !deck.names("leakage").empty();
}

std::vector<Point> deck_points(const Deck& deck, const std::string& key, const Discretization& discretization,
                               int count) {
  const Mesh& mesh = discretization.mesh;
  const std::vector<double> numbers = deck.numbers(key);
  if (std::ssize(numbers) != count * mesh.dim) {
    throw deck.error(key, fmt::format("the mesh has {} axes; give {} numbers", mesh.dim, count * mesh.dim));
  }
  std::vector<Point> points(count);
  for (int i = 0; i < count * mesh.dim; ++i) {
    const int axis = i % mesh.dim;
    if (i >= mesh.dim && numbers[i] < points[0][axis]) {
      throw deck.error(
          key, fmt::format("{} falls from the first corner to the second; give all coordinates of the "
                           "lower corner, and then those of the upper one",
                           "xyz"[axis]));
    }
    if (numbers[i] < mesh.origin[axis] || numbers[i] > mesh.origin[axis] + mesh.size[axis]) {
      throw deck.error(key, fmt::format("it is outside the domain; keep {} between {} and {}", "xyz"[axis],
                                        mesh.origin[axis], mesh.origin[axis] + mesh.size[axis]));
    }
    points[i / mesh.dim][axis] = numbers[i];
  }
  try {
    box_average(discretization, points.front(), points.back());
  } catch (const InputError& error) {
    throw deck.error(key, error.what());
  }
  return points;
}

}  // namespace nnlod
