// Times fem and the stock solvers on one problem and one core, and prints JSON. See --help.
#include <fmt/core.h>

#include <boost/program_options.hpp>
#include <fstream>
#include <iostream>
#include <numeric>

#include "core/error.hpp"
#include "field/make_field.hpp"
#include "lod/discretization.hpp"
#include "observe/projected_fem.hpp"
#include "processor_time.hpp"
#include "schemes/stiffness_matrix.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "stock_solvers.hpp"

namespace nnlod {
namespace {

namespace po = boost::program_options;

/// The defaults are the paper's setting at variance 2.
struct Options {
  std::vector<std::string> solvers;
  std::vector<int> cells{128, 128};
  std::vector<double> size{1, 1, 1};
  int refine = 4;
  double variance = 2;
  double length = 2;
  std::string field;
  bool flow = false;
  int repeats = 3;
};

Options read_options(int argc, char** argv) {
  Options options;
  po::options_description known("benchmark_peers SOLVER... [OPTION...]");
  known.add_options()                                                                                     //
      ("help", "print this")                                                                              //
      ("solver", po::value(&options.solvers), "fem, pfmg, icc or boomeramg")                              //
      ("cells", po::value(&options.cells)->multitoken(), "coefficient cells per axis")                    //
      ("size", po::value(&options.size)->multitoken(), "the domain's lengths")                            //
      ("refine", po::value(&options.refine), "fine cells per coefficient cell and axis")                  //
      ("variance", po::value(&options.variance), "of ln A")                                               //
      ("length", po::value(&options.length), "the correlation length, in coefficient cells")              //
      ("field", po::value(&options.field), "a file of ln A as raw doubles, in place of a random field")   //
      ("flow", po::bool_switch(&options.flow), "a flow cell along x, in place of f = 1 and zero values")  //
      ("repeats", po::value(&options.repeats), "the median of this many solves is printed");
  po::variables_map given;
  po::store(po::command_line_parser(argc, argv)
                .options(known)
                .positional(po::positional_options_description().add("solver", -1))
                .run(),
            given);
  po::notify(given);
  if (options.solvers.empty()) std::cerr << known;
  return options;
}

Mesh mesh_of(const Options& options) {
  Mesh mesh{static_cast<int>(options.cells.size()), {1, 1, 1}, {1, 1, 1}, options.refine};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    mesh.cells_per_element[axis] = std::gcd(options.cells[axis], 8);
    mesh.coarse[axis] = options.cells[axis] / mesh.cells_per_element[axis];
    mesh.size[axis] = options.size.at(axis);
  }
  return mesh;
}

Slab field_of(const Options& options, Mesh mesh) {
  if (!options.field.empty()) {
    Slab z(mesh.cells());
    std::ifstream file(options.field, std::ios::binary);
    if (!file.read(reinterpret_cast<char*>(z.values.data()), std::ssize(z.values) * Index{sizeof(double)}))
      throw Error("{} does not hold {} doubles", options.field, z.values.size());
    return z;
  }
  FieldOptions field;
  field.variance = options.variance;
  field.correlation_length = {options.length};
  for (int axis = 0; axis < mesh.dim; ++axis) mesh.size[axis] = mesh.cells().extent[axis];
  return make_field(field, mesh, FieldStream::standard(), Comm::self())
      ->draw(0, {0, mesh.cells().slice_count()})
      .log_coefficient;
}

/// The system for a source, or for the values 1 and 0 on the x faces.
StockSystem stock_system(const Discretization& discretization, const Medium& z, bool flow) {
  const Mesh& mesh = discretization.mesh;
  const Window free = free_window(mesh.fine_nodes(), dirichlet_sides(discretization.faces));
  StockSystem system{free.box, assemble_stiffness(discretization, z, free, {0, free.box.count()}), {}};
  const CsrMatrix& matrix = system.matrix;
  system.load.assign(matrix.order, flow ? 0 : 1);
  // Full rows sum to zero, so what a row lacks is its coupling to the face.
  for (Index row = 0; flow && row < matrix.order; row += free.box.extent[0]) {
    system.load[row] = std::accumulate(matrix.data.begin() + matrix.indptr[row],
                                       matrix.data.begin() + matrix.indptr[row + 1], 0.0);
  }
  return system;
}

void measure(const Options& options) {
  Discretization discretization{{mesh_of(options)}};
  Problem problem;
  if (options.flow) {
    std::fill_n(discretization.faces.begin() + 2, 2 * discretization.mesh.dim - 2, FaceType::neumann);
    problem.source = 0.0;
    problem.face_values[0] = 1.0;
  }
  const Medium z = field_of(options, discretization.mesh);
  std::optional<StockSystem> system;
  for (const std::string& name : options.solvers) {
    Timing timing;
    if (name == "fem") {
      const auto solver =
          make_fine_solver(discretization, discretization.interpolation, {problem}, Comm::self());
      timing.seconds = median_seconds([&] { solver->solve(z, Detail::coarse); }, options.repeats);
    } else {
      if (!system) system = stock_system(discretization, z, options.flow);
      timing = time_stock_solver(name, *system, options.repeats);
    }
    fmt::print("{{\"solver\": \"{}\", \"seconds\": {:.4g}, \"iterations\": {}}}\n", name, timing.seconds,
               timing.iterations);
  }
}

}  // namespace
}  // namespace nnlod

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  try {
    nnlod::start_petsc();
    nnlod::measure(nnlod::read_options(argc, argv));
    nnlod::finish_petsc();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  return MPI_Finalize();
}
