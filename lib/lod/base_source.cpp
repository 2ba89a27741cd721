#include "lod/base_source.hpp"

#include <map>

#include "lod/element_widths.hpp"
#include "lod/exact_source.hpp"
#include "lod/lane_patch.hpp"
#include "lod/patch.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// Up to this many fine cells across a 2D patch, a front in lanes stays in the caches.
constexpr int widest_lane_patch = 96;
constexpr int chunk_rows = 32;
/// A patch whose `imbalance` is above this is done again in double precision. At a contrast of 1e9, errors
/// were up to a hundred times the imbalance.
constexpr double imbalance_limit = 1e-4;

/// PG-LOD on a small 2D mesh per element. Each lane of a vector of floats walks along a row of patches, or a
/// piece of one. Strips begin at even x, so that no result depends on how the rows are cut.
class LaneSource : public LocalMatrixSource {
 public:
  explicit LaneSource(const Discretization& discretization)
      : discretization_(discretization), blocks_(discretization) {}

  Range needed_slices(Range elements) const override {
    return cell_slices_around(mesh(), elements, layers());
  }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    const Index length = discretization_.row_length();
    const Index chunk_size = Index{chunk_rows} * mesh().coarse[0];
    for (Index first = elements.begin; first < elements.end; first += chunk_size) {
      const Range chunk = intersect({first, first + chunk_size}, elements);
      const std::span<double> own = rows.subspan((first - elements.begin) * length, chunk.size() * length);
      throw_if_stop_overdue();
      condense_around(medium, chunk);
      const Range lines = element_slices_around(mesh(), chunk, 0);
      const int steps = piece_length(lines.size());
      std::vector<Coord> starts;
      for (int x = 0; x < mesh().coarse[0]; x += steps) {
        for (Index y = lines.begin; y < lines.end; ++y) starts.push_back({x, static_cast<int>(y), 0});
      }
      for (Index next = 0; next < std::ssize(starts); next += blocks_.lanes()) {
        const Index count = std::min<Index>(blocks_.lanes(), std::ssize(starts) - next);
        walk(medium, std::span(starts).subspan(next, count), steps, chunk, own);
      }
    }
  }

 private:
  using Kind = LanePatch::Kind;

  const Mesh& mesh() const { return discretization_.mesh; }
  int layers() const { return discretization_.layers; }

  ExactSource& precise() {
    if (!precise_) precise_ = make_exact_source(discretization_);
    return *precise_;
  }

  /// In the order of the lanes. Narrow elements are left out: no network reads the patches that hold one.
  void condense_around(const Medium& medium, Range chunk) {
    const Range lines = element_slices_around(mesh(), chunk, layers());
    std::vector<Index> elements;
    for (Coord element{}; element[0] < mesh().coarse[0]; ++element[0]) {
      for (element[1] = static_cast<int>(lines.begin); element[1] < lines.end; ++element[1]) {
        if (!is_narrow(mesh(), element)) elements.push_back(mesh().elements().index(element));
      }
    }
    blocks_.condense(medium, elements);
  }

  /// The even length that takes the fewest steps. A piece begins with strips that it shares with no patch.
  int piece_length(Index lines) const {
    const Index width = mesh().coarse[0];
    const auto steps = [&](Index length) {
      return ceil_div(lines * ceil_div(width, length), blocks_.lanes()) *
             (std::min(length, width) + layers());
    };
    Index best = round_up(width, 2);
    for (int pieces = 2; pieces <= blocks_.lanes(); ++pieces) {
      const Index length = round_up(ceil_div(width, pieces), 2);
      if (steps(length) < steps(best)) best = length;
    }
    return static_cast<int>(best);
  }

  /// `number` tells the strips apart that are in use together.
  LanePatch& solver(const ClampedSides& clamped, Kind kind, int number, const LanePatch* strip = nullptr) {
    return solvers_.try_emplace({clamped, kind, number}, discretization_, blocks_, clamped, kind, strip)
        .first->second;
  }

  /// The strips of the patches that begin at these elements. `factored` has the x at which each strip in
  /// store begins, in the first lane.
  std::vector<LanePatch*> strips_of(std::vector<Coord> origins, ClampedSides clamped,
                                    std::vector<int>& factored) {
    clamped[0] = clamped[1] = false;
    std::vector<LanePatch*> strips;
    for (int s = 0; s < layers(); ++s) {
      for (Coord& origin : origins) origin[0] += s == 0 ? origin[0] & 1 : 2;
      const int x = origins[0][0], number = (x / 2 + layers()) % layers();
      LanePatch& strip = *strips.emplace_back(&solver(clamped, Kind::strip, number));
      if (std::exchange(factored[number], x) == x) continue;
      strip.move_to(origins);
      strip.load_hats();
      strip.factor();
    }
    return strips;
  }

  /// Fills the rows of the elements `wanted`, for so many steps along x from each start.
  void walk(const Medium& medium, std::span<const Coord> starts, int steps, Range wanted,
            std::span<double> rows) {
    const Index length = discretization_.row_length();
    std::vector<int> factored(layers(), std::numeric_limits<int>::min());
    for (Coord step{}; step[0] < steps; ++step[0]) {
      std::vector<Coord> origins;
      std::vector<std::pair<int, Index>> results;
      for (const Coord& start : starts) {
        const Index e = mesh().elements().index(start + step);
        if (mesh().elements().contains(start + step) && wanted.contains(e))
          results.emplace_back(static_cast<int>(origins.size()), e);
        origins.push_back(discretization_.patch_origin(start + step));
      }
      if (results.empty()) continue;
      const LanePatch& patch = solve(origins, factored);
      for (const auto& [lane, e] : results) {
        const std::span<double> row = rows.subspan((e - wanted.begin) * length, length);
        for (int c = 0; c < lane_columns; ++c)
          patch.write_results(lane, c, 1 / blocks_.scale(), row.subspan(c * length / lane_columns));
        if (blocks_.place(mesh().elements().coord(e)) >= 0 &&
            !(imbalance(row, lane_columns) < imbalance_limit))
          precise().compute(medium, {e, e + 1}, row);
      }
    }
  }

  const LanePatch& solve(const std::vector<Coord>& origins, std::vector<int>& factored) {
    const ClampedSides clamped = LanePatch::common_sides(discretization_, origins);
    const std::vector<LanePatch*> strips = strips_of(origins, clamped, factored);
    LanePatch& patch =
        strips.empty()
            ? solver(clamped, Kind::elements, 0)
            : solver(clamped, origins[0][0] % 2 == 0 ? Kind::strips_first : Kind::strips_last, 0, strips[0]);
    patch.move_to(origins);
    if (strips.empty()) patch.load_hats();
    patch.factor(strips);
    patch.solve(strips);
    return patch;
  }

  Discretization discretization_;
  LaneBlocks blocks_;
  std::map<std::tuple<ClampedSides, Kind, int>, LanePatch> solvers_;
  std::unique_ptr<ExactSource> precise_;
};

bool fits_lanes(const Discretization& base) {
  const Coord across = base.patch_elements().extent * base.mesh.fine_per_element();
  return base.mesh.dim == 2 && std::max(across[0], across[1]) <= widest_lane_patch &&
         base.mesh.coarse[0] <= 10000;
}

}  // namespace

Discretization base_discretization(const Discretization& discretization) {
  Discretization base = discretization;
  base.site = {};
  base.source_correctors = false;
  const Coord& cells = base.mesh.cells_per_element;
  base.mesh.refine = *std::min_element(cells.begin(), cells.begin() + base.mesh.dim) == 1 ? 2 : 1;
  return base;
}

std::unique_ptr<LocalMatrixSource> make_base_source(const Discretization& discretization) {
  const Discretization base = base_discretization(discretization);
  if (!fits_lanes(base)) return make_exact_source(base);
  return std::make_unique<LaneSource>(base);
}

double base_source_bytes(const Discretization& discretization) {
  const Discretization base = base_discretization(discretization);
  if (!fits_lanes(base)) return exact_source_bytes(base, PatchPath::automatic);
  const auto block = static_cast<double>(ElementLayout::block_size({2, base.mesh.fine_per_element()}));
  const double elements =
      base.mesh.coarse[0] * std::min(base.mesh.coarse[1], chunk_rows + 1 + 2 * base.layers);
  constexpr double fronts = 6e6;
  return sizeof(float) * elements * block * block / 2 + fronts;
}

}  // namespace nnlod
