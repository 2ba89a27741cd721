#include "time/formula_times.hpp"

#include <charconv>

namespace nnlod {
namespace {

constexpr int most_places = 256, times_with_space = 2048, times_without_space = 32768;
/// As shares of a formula's range. The stepper's error control sees to what is smaller.
constexpr double least_jump = 1e-3, least_bend = 0.1;
constexpr int in_cells = -1;

/// Spread evenly over the active cells, or over their part of a face, by an additive recurrence.
std::vector<Point> trial_places(const Mesh& mesh, const Site& site, int face) {
  constexpr Point steps{0.8191725133961645, 0.6710436067037893, 0.5497004779019703};
  const Box cells = mesh.cells();
  std::vector<Point> places;
  for (int k = 1; k <= 16 * most_places && places.size() < most_places; ++k) {
    Point position{};
    Coord cell{};
    for (int axis = 0; axis < mesh.dim; ++axis) {
      const bool is_normal = face != in_cells && axis == face / 2;
      position[axis] = cells.extent[axis] * (is_normal ? face % 2 : std::fmod(0.5 + k * steps[axis], 1.0));
      cell[axis] = std::min(static_cast<int>(position[axis]), cells.extent[axis] - 1);
    }
    if (site.is_active(cell)) places.push_back(mesh.point_at(cells, position));
  }
  return places;
}

std::vector<double> trial_times(const std::string& formula, double end, int count) {
  std::vector<double> times;
  for (const char *at = formula.data(), *last = at + formula.size(); at < last; ++at) {
    double number = 0;
    if (*at != '.' && (*at < '0' || *at > '9')) continue;
    at = std::max(at, std::from_chars(at, last, number).ptr - 1);
    times.insert(times.end(), {number, number * (1 + 1e-9)});
  }
  for (int k = 1; k <= count; ++k) times.push_back(end * k / count);
  for (int halvings = 1; halvings <= 40; ++halvings) times.push_back(std::ldexp(end / count, -halvings));
  std::erase_if(times, [&](double time) { return time <= 0 || time > end; });
  std::ranges::sort(times);
  return times;
}

/// One formula's values, with a row per time and an entry per place.
class FormulaScan {
 public:
  FormulaScan(Expression formula, std::vector<Point> places, double end)
      : formula_(std::move(formula)), places_(std::move(places)) {
    const bool has_space = !formula_.before(end).is_constant();
    if (!has_space) places_.assign(1, {});
    times_ = trial_times(formula_.text(), end, has_space ? times_with_space : times_without_space);
    for (const double time : times_) {
      const Expression then = formula_.before(time);
      for (const Point& place : places_) values_.push_back(then(place));
    }
    for (std::size_t k = 0; k < values_.size(); ++k)
      range_ = std::max(range_, std::abs(values_[k] - values_[k % places_.size()]));
  }

  void add_times(FormulaTimes& found) const {
    std::size_t first = 0;
    for (std::size_t k = 0; k + 1 < times_.size() && range_ > 0; ++k) {
      const std::optional<double> jump = jump_after(k);
      if (!jump) continue;
      found.jumps.push_back(*jump);
      add_bends(first, k, found.bends);
      first = k + 1;
    }
    if (range_ > 0) add_bends(first, times_.size() - 1, found.bends);
  }

 private:
  double value(std::size_t time, std::size_t place) const { return values_[time * places_.size() + place]; }

  /// By bisection, at the place where the formula changes most. A continuous change soon becomes too small.
  std::optional<double> jump_after(std::size_t k) const {
    const auto change = [&](std::size_t at) { return std::abs(value(k + 1, at) - value(k, at)); };
    std::size_t place = 0;
    for (std::size_t at = 1; at < places_.size(); ++at) place = change(at) > change(place) ? at : place;
    double early = times_[k], late = times_[k + 1], before = value(k, place), after = value(k + 1, place);
    while (std::abs(after - before) > least_jump * range_) {
      const double middle = (early + late) / 2;
      if (middle <= early || middle >= late) return early;
      const double between = formula_.before(middle)(places_[place]);
      if (std::abs(between - before) > std::abs(after - between)) {
        late = middle, after = between;
      } else {
        early = middle, before = between;
      }
    }
    return std::nullopt;
  }

  /// Splits a stretch where it is farthest from its chord, until all parts are close to theirs.
  void add_bends(std::size_t first, std::size_t last, std::vector<double>& bends) const {
    for (std::vector<std::pair<std::size_t, std::size_t>> pending{{first, last}}; !pending.empty();) {
      const auto [from, to] = pending.back();
      pending.pop_back();
      double farthest = least_bend * range_;
      std::size_t bend = from;
      for (std::size_t k = from + 1; k < to; ++k) {
        const double share = (times_[k] - times_[from]) / (times_[to] - times_[from]);
        for (std::size_t at = 0; at < places_.size(); ++at) {
          const double distance =
              std::abs(value(k, at) - (1 - share) * value(from, at) - share * value(to, at));
          if (distance > farthest) farthest = distance, bend = k;
        }
      }
      if (bend == from) continue;
      bends.push_back(times_[bend]);
      pending.insert(pending.end(), {{from, bend}, {bend, to}});
    }
  }

  Expression formula_;
  std::vector<Point> places_;
  std::vector<double> times_, values_;
  double range_ = 0;
};

}  // namespace

FormulaTimes formula_times(const Mesh& mesh, const Site& site, const Problem& problem) {
  const std::vector<double>& outputs = problem.history->outputs;
  FormulaTimes found;
  for (int face = in_cells; face < 2 * mesh.dim; ++face) {
    const Expression& formula = face == in_cells ? problem.source : problem.face_values[face];
    if (formula.has_time())
      FormulaScan(formula, trial_places(mesh, site, face), outputs.back()).add_times(found);
  }
  for (double& jump : found.jumps) {
    // A jump at an output is found a few digits after it.
    const auto output = std::ranges::lower_bound(outputs, jump * (1 - 2e-14));
    if (output != outputs.end() && *output <= jump) jump = *output;
  }
  return found;
}

}  // namespace nnlod
