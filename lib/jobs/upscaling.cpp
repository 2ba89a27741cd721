#include "jobs/upscaling.hpp"

#include <cmath>

#include "domain/geometry.hpp"
#include "io/durable_file.hpp"
#include "io/sample_checksums.hpp"
#include "schemes/block_upscaler.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/warnings.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr std::string_view grid_prefix = "upscaled-";
constexpr std::string_view grid_suffix = ".grdecl";

Discretization deck_blocks(const Deck& deck, const Site& site) {
  Discretization blocks = deck_discretization(deck);
  blocks.site = site;
  Mesh& mesh = blocks.mesh;
  if (mesh.geometry) {
    throw InputError(
        "upscale needs a box of equal cells, and cannot state {}; remove that, or leave it out of a GRDECL "
        "file with field.ignore = spacing multipliers",
        beyond_elements(mesh));
  }
  const Coord cells = mesh.cells().extent;
  mesh.shortfall = {};
  const std::vector<Index> counts = deck.integers("upscale.blocks");
  if (std::ssize(counts) != mesh.dim)
    throw deck.error("upscale.blocks", fmt::format("the mesh has {} axes; give a count for each", mesh.dim));
  for (int axis = 0; axis < mesh.dim; ++axis) {
    Index fewer = std::min<Index>(counts[axis], cells[axis]);
    Index more = fewer;
    while (cells[axis] % fewer != 0) --fewer;
    while (cells[axis] % more != 0) ++more;
    if (fewer != counts[axis]) {
      throw deck.error(
          "upscale.blocks",
          fmt::format("{} blocks do not divide the {} cells along {}; give {}{}", counts[axis], cells[axis],
                      "xyz"[axis], fewer, more > fewer ? fmt::format(" or {}", more) : ""));
    }
    mesh.coarse[axis] = static_cast<int>(counts[axis]);
    mesh.cells_per_element[axis] = cells[axis] / mesh.coarse[axis];
  }
  mesh.shortfall = {};
  const Coord fine = mesh.fine_per_element();
  if ((fine[0] + 1.0) * (fine[1] + 1.0) * (fine[2] + 1.0) > 2e9)
    throw deck.error("upscale.blocks",
                     "a block would have more than 2e9 fine nodes; give more, or lower mesh.refine");
  return blocks;
}

std::vector<double> row_of(const Hdf5Reader& stored, const std::string& name, Index row) {
  const Shape shape = stored.shape(name);
  std::vector<double> values(value_count(shape) / shape[0]);
  read_checked_sample(stored, name, row, values);
  return values;
}

}  // namespace

Upscaling::Upscaling(const JobInput& input)
    : SampleFileJob(input, "upscale", "upscaled.h5", upscaled_format),
      blocks_(deck_blocks(input.deck, field_.site())),
      grid_(input_, field_, blocks_.mesh) {
  SparseSolver::check_options("fine");
}

Settings Upscaling::settings() const {
  return input_.deck.settings({"mesh.cells", "mesh.size", "mesh.origin", "mesh.refine", "field.anisotropy",
                               "problem.extrapolate", "upscale.blocks"});
}

std::vector<SampleArray> Upscaling::arrays() const {
  const Shape blocks = blocks_.mesh.elements().shape();
  return {{"/permeability", stacked(mesh_.dim, blocks), GridKind::cells},
          {"/permeability_upper", stacked(mesh_.dim, blocks), GridKind::cells},
          {"/permeability_lower", stacked(mesh_.dim, blocks), GridKind::cells},
          {"/mean_coefficient", blocks, GridKind::cells}};
}

double Upscaling::working_bytes(int /*team_size*/, const std::optional<Hardness>& hardness) const {
  // The results, and their text.
  return BlockUpscaler::bytes(blocks_, blends(), {field_.is_tensor(), hardness}) +
         400.0 * static_cast<double>(parts());
}

Needs Upscaling::needs() const {
  const double grid_bytes = 4096 + 100.0 * static_cast<double>(parts());
  return SampleFileJob::needs().then({0, grid_bytes * input_.deck.number("upscale.samples")});
}

Paths Upscaling::further_files() const {
  Paths files;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(input_.output, absent)) {
    const std::string name = entry.path().filename().string();
    if (!name.starts_with(grid_prefix) || !name.ends_with(grid_suffix)) continue;
    const std::string sample = entry.path().stem().string().substr(grid_prefix.size());
    if (!sample.empty() && std::ranges::all_of(sample, is_digit)) files.push_back(entry.path());
  }
  return files;
}

void Upscaling::run(Report& report) {
  const Comm& world = input_.world;
  const Teams teams(world, team_size_);
  const Box blocks = blocks_.mesh.elements();
  const Range mine = teams.team.share(blocks.count());
  BlockUpscaler upscaler(blocks_, blends());
  const auto compute = [&](Index, const FieldSample& field, SampleRow& row) {
    const PhaseTimer timer(report.seconds, "blocks");
    std::vector<double> upper(mesh_.dim * blocks.count()), lower(upper.size()), best(upper.size()),
        means(blocks.count());
    teams.team.agree([&] {
      for (Index block = mine.begin; block < mine.end; ++block) {
        means[block] = upscaler.mean_coefficient(field, blocks.coord(block));
        for (int axis = 0; axis < mesh_.dim; ++axis) {
          const Permeabilities bounds = upscaler.bounds(field, blocks.coord(block), axis);
          best[axis * blocks.count() + block] = bounds.value;
          upper[axis * blocks.count() + block] = bounds.upper;
          lower[axis * blocks.count() + block] = bounds.lower;
        }
      }
    });
    for (auto* values : {&best, &upper, &lower, &means}) teams.team.all_reduce<double>(*values, MPI_SUM);
    row.put("/permeability", best);
    row.put("/permeability_upper", upper);
    row.put("/permeability_lower", lower);
    row.put("/mean_coefficient", means);
  };
  fill(teams, FieldStream::standard(), cell_slices_around(blocks_.mesh, mine, 0), report, compute);

  const PhaseTimer timer(report.seconds, "write");
  world.agree([&] {
    const Range rows = world.share(samples_);
    if (rows.empty() && !world.is_root()) return;
    const Hdf5Reader stored(file());
    for (Index row = rows.begin; row < rows.end; ++row) write_grid(stored, row);
    if (world.is_root()) summarize(stored);
  });
}

void Upscaling::write_grid(const Hdf5Reader& stored, Index row) const {
  const Index sample = stored.integer_attribute("first_sample") + row;
  write_text_atomically(
      input_.output / fmt::format("{}{}{}", grid_prefix, sample, grid_suffix),
      grid_.text(sample, row_of(stored, "/permeability", row), row_of(stored, "/mean_coefficient", row)));
}

void Upscaling::summarize(const Hdf5Reader& stored) {
  axes_.assign(mesh_.dim, {});
  for (Index row = 0; row < samples_; ++row) {
    const std::vector<double> value = row_of(stored, "/permeability", row);
    const std::vector<double> upper = blends() ? row_of(stored, "/permeability_upper", row) : value;
    const std::vector<double> lower = row_of(stored, "/permeability_lower", row);
    for (Index i = 0; i < std::ssize(upper); ++i) {
      UpscaledAxis& axis = axes_[i / parts()];
      if (upper[i] == 0) ++axis.closed;
      if (!(upper[i] > 0)) continue;
      ++axis.crossed;
      axis.value += std::log(value[i]);
      axis.upper += std::log(upper[i]);
      axis.lower += std::log(lower[i]);
      axis.widest = std::max(axis.widest, upper[i] / lower[i]);
      if (are_far_apart(upper[i], lower[i])) ++axis.far_apart;
    }
  }
  UpscaledAxis all;
  for (UpscaledAxis& axis : axes_) {
    for (double* mean : {&axis.value, &axis.upper, &axis.lower})
      *mean = axis.crossed > 0 ? std::exp(*mean / static_cast<double>(axis.crossed)) : 0;
    all.crossed += axis.crossed;
    all.far_apart += axis.far_apart;
    all.widest = std::max(all.widest, axis.widest);
  }
  if (all.far_apart == 0) return;
  input_.warn(
      fmt::format("for {} of {} flows through a block the bounds of the permeability are over 10% apart, by "
                  "a factor of up to {:.3g}; {}",
                  all.far_apart, all.crossed, all.widest, wide_bounds_remedy));
}

}  // namespace nnlod
