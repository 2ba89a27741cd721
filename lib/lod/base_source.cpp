#include "lod/base_source.hpp"

#include <cmath>
#include <map>
#include <numeric>

#include "lod/element_condenser.hpp"
#include "lod/exact_source.hpp"
#include "lod/lane_patch.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// Up to this many fine cells across a 2D patch, a front in lanes stays in the caches.
constexpr int widest_lane_patch = 96;
constexpr int chunk_rows = 24;
/// A patch whose `imbalance` is above this is done again in double precision.
constexpr double imbalance_limit = 1e-3;

/// PG-LOD on a small 2D mesh per element, with one patch in each lane of a vector of floats.
class LaneSource : public LocalMatrixSource {
 public:
  explicit LaneSource(const Discretization& discretization)
      : discretization_(discretization),
        condenser_(discretization),
        width_(mesh().coarse[0] + 2 * layers()),
        storage_{width_, width_ * block_size() * (block_size() + 1) / 2},
        node_weights_(discretization.patch_nodes().count()) {}

  Range needed_slices(Range elements) const override {
    return cell_slices_around(mesh(), elements, layers());
  }

  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    const Index length = discretization_.row_length();
    const Index chunk_size = Index{chunk_rows} * mesh().coarse[0];
    for (Index first = elements.begin; first < elements.end; first += chunk_size) {
      const Range chunk = intersect({first, first + chunk_size}, elements);
      throw_if_stop_overdue();
      condense_around(medium, chunk);
      for (const auto& [clamped, members] : group_by_shape(chunk)) {
        LanePatch& patch =
            patches_.try_emplace(clamped, discretization_, condenser_.layout(), clamped, storage_)
                .first->second;
        for (std::size_t next = 0; next < members.size(); next += lanes()) {
          const auto batch =
              std::span(members).subspan(next, std::min<std::size_t>(lanes(), members.size() - next));
          solve(patch, batch);
          for (int lane = 0; lane < std::ssize(batch); ++lane) {
            const Index e = mesh().elements().index(batch[lane]);
            const std::span<double> row = rows.subspan((e - elements.begin) * length, length);
            write_row(patch, lane, batch[lane], row);
            if (!(imbalance(row, mesh().corners()) < imbalance_limit))
              precise().compute(medium, {e, e + 1}, row);
          }
        }
      }
    }
  }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }
  int layers() const { return discretization_.layers; }
  int lanes() const { return condenser_.lanes(); }
  int block_size() const { return condenser_.layout().block_size(); }

  ExactSource& precise() {
    if (!precise_) precise_ = make_exact_source(discretization_);
    return *precise_;
  }

  /// These take the coordinates of an element, which may be outside the domain.
  float* block(const Coord& element) {
    return &blocks_[lanes() + Index{element[1] - first_row_} * storage_.row_stride + element[0] + layers()];
  }
  std::array<double, 8>& weights(const Coord& element) {
    return weights_[Index{element[1] - first_row_} * width_ + element[0] + layers()];
  }

  void condense_around(const Medium& medium, Range chunk) {
    const int row_length = mesh().coarse[0];
    first_row_ = static_cast<int>(chunk.begin / row_length) - layers();
    const Index row_count = ceil_div(chunk.end, row_length) + layers() - first_row_;
    blocks_.assign(row_count * storage_.row_stride + 2 * lanes(), 0.0F);
    weights_.assign(row_count * width_, {});

    // A power of two changes no digit, and keeps any field within the range of a float.
    const std::span<const double> z = medium.log_coefficient.view(needed_slices(chunk));
    const auto [lowest, highest] = std::minmax_element(z.begin(), z.end());
    scale_ = std::exp2(-std::round((*lowest + *highest) / (2 * std::log(2.0))));

    const Range slices = element_slices_around(mesh(), chunk, layers());
    const Range elements{slices.begin * row_length, slices.end * row_length};
    for (Index first = elements.begin; first < elements.end; first += lanes()) {
      std::vector<Index> batch(std::min<Index>(lanes(), elements.end - first));
      std::iota(batch.begin(), batch.end(), first);
      condenser_.condense(medium, batch, scale_);
      for (int lane = 0, count = 0; lane < std::ssize(batch); lane += count) {
        const Coord element = mesh().elements().coord(first + lane);
        count = std::min(static_cast<int>(batch.size()) - lane, row_length - element[0]);
        store_blocks(lane, count, element);
      }
    }
  }

  /// For consecutive elements of one row.
  void store_blocks(int lane, int count, const Coord& element) {
    float* to = block(element);
    const Index stride = lanes();
    for (int i = 0; i < block_size(); ++i) {
      const float* from = condenser_.entry(i, 0) + lane;
      for (int j = 0; j <= i; ++j, from += stride, to += width_) std::copy_n(from, count, to);
    }
    for (int k = 0; k < count; ++k) {
      weights(element + Coord{k, 0, 0}) = condenser_.weights(lane + k);
      clear_dirichlet_traces(element + Coord{k, 0, 0});
    }
  }

  void clear_dirichlet_traces(const Coord& element) {
    float* entries = block(element);
    for (int face = 0; face < 2 * mesh().dim; ++face) {
      if (discretization_.faces[face] != FaceType::dirichlet || !on_face(mesh().elements(), element, face))
        continue;
      for (int trace = 0; trace < condenser_.layout().trace_count(); ++trace) {
        if (!condenser_.layout().trace_on_face(trace, face)) continue;
        for (int other = 0; other < block_size(); ++other) {
          const auto [j, i] = std::minmax(trace, other);
          entries[Index{i * (i + 1) / 2 + j} * width_] = 0;
        }
      }
    }
  }

  /// A padded patch is clamped on every side but one that lies just on a Neumann face.
  std::map<ClampedSides, std::vector<Coord>> group_by_shape(Range chunk) const {
    std::map<ClampedSides, std::vector<Coord>> groups;
    for (Index e = chunk.begin; e < chunk.end; ++e) {
      const Coord element = mesh().elements().coord(e);
      ClampedSides clamped{};
      for (int face = 0; face < 2 * mesh().dim; ++face) {
        const int distance =
            face % 2 == 0 ? element[face / 2] : mesh().coarse[face / 2] - 1 - element[face / 2];
        clamped[face] = distance != layers() || discretization_.faces[face] == FaceType::dirichlet;
      }
      groups[clamped].push_back(element);
    }
    return groups;
  }

  void solve(LanePatch& patch, std::span<const Coord> batch) {
    std::vector<LanePatch::LaneRun> runs;
    for (int lane = 0; lane < std::ssize(batch); ++lane) {
      if (lane == 0 || batch[lane] != batch[lane - 1] + Coord{1, 0, 0}) {
        runs.push_back({{lane, lane}, block(discretization_.patch_origin(batch[lane]))});
      }
      ++runs.back().lanes.end;
    }
    patch.eliminate_traces(runs);
    const Box nodes = mesh().coarse_nodes();
    const Window free = free_window(nodes, dirichlet_sides(discretization_.faces));
    for (int lane = 0; lane < std::ssize(batch); ++lane) {
      for (int c = 0; c < mesh().corners(); ++c) patch.set_weight(lane, c, weights(batch[lane])[c]);
      const Coord origin = discretization_.patch_origin(batch[lane]);
      for (const Coord node : discretization_.patch_nodes()) {
        if (!free.contains(origin + node) && nodes.contains(origin + node)) patch.set_dirichlet(lane, node);
      }
    }
    patch.solve();
  }

  void write_row(const LanePatch& patch, int lane, const Coord& element, std::span<double> row) {
    const Box nodes = discretization_.patch_nodes();
    const Coord origin = discretization_.patch_origin(element);
    std::fill(node_weights_.begin(), node_weights_.end(), 0.0);
    for (const Coord offset : discretization_.patch_elements()) {
      const std::array<double, 8>& of_element = weights(origin + offset);
      for (int c = 0; c < mesh().corners(); ++c)
        node_weights_[nodes.index(offset + corner_offset(c))] += of_element[c];
    }
    const double unscale = 1 / scale_;
    double* entry = row.data();
    for (int corner = 0; corner < mesh().corners(); ++corner) {
      for (Index node = 0; node < std::ssize(node_weights_); ++node) {
        *entry++ = unscale * (patch.reaction(lane, node, corner) +
                              node_weights_[node] * patch.multiplier(lane, node, corner));
      }
    }
  }

  Discretization discretization_;
  ElementCondenser<float> condenser_;
  /// Of a row of elements, with room for the patches on both sides.
  int width_;
  LanePatch::Storage storage_;
  std::map<ClampedSides, LanePatch> patches_;
  std::unique_ptr<ExactSource> precise_;

  /// Of the current chunk.
  int first_row_ = 0;
  double scale_ = 1;
  std::vector<float> blocks_;
  std::vector<std::array<double, 8>> weights_;
  std::vector<double> node_weights_;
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
  const double margin = 2 * base.layers;
  const double elements =
      (base.mesh.coarse[0] + margin) * (std::min(base.mesh.coarse[1], chunk_rows) + margin);
  constexpr double fronts = 2e6;
  return sizeof(float) * elements * block * block / 2 + fronts;
}

}  // namespace nnlod
