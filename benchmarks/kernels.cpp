// Times the kernels and their baselines on one core, in the paper's setting at variance 2, and prints JSON.
// Arguments choose measurements by name; without any, all are taken.
#include <cblas.h>
#include <dnnl.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/lapack.hpp"
#include "field/make_field.hpp"
#include "lod/base_source.hpp"
#include "lod/exact_source.hpp"
#include "processor_time.hpp"
#include "solvers/linalg/dense_factorization.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "solvers/linalg/threads.hpp"

namespace nnlod {
namespace {

constexpr int gemm_order = 1024;

template <class T, class Multiply>
double gigaflops(const Multiply& multiply) {
  const std::vector<T> factor(gemm_order * gemm_order, T{0.5});
  std::vector<T> product(factor.size());
  return 2e-9 * std::pow(gemm_order, 3) /
         median_seconds([&] { multiply(factor.data(), product.data()); }, 15);
}

double dgemm_rate() {
  return gigaflops<double>([n = gemm_order](const double* a, double* c) {
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, a, n, a, n, 0, c, n);
  });
}

double blas_sgemm_rate() {
  return gigaflops<float>([n = gemm_order](const float* a, float* c) {
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, a, n, a, n, 0, c, n);
  });
}

double onednn_sgemm_rate() {
  return gigaflops<float>(
      [n = gemm_order](const float* a, float* c) { dnnl_sgemm('N', 'N', n, n, n, 1, a, n, a, n, 0, c, n); });
}

/// The time for a front of a size that is typical of a patch, by the project's kernel or by LAPACK and BLAS.
double front_seconds(bool by_blas) {
  constexpr int order = 220, pivots = 63, repeats = 500;
  const int stride = front_stride(order);
  AlignedVector<double> original(Index{stride} * padded(order) + front_padding, 0.5);
  for (int i = 0; i < order; ++i) original[i * Index{stride + 1}] = order;
  AlignedVector<double> front = original;
  const std::array<Run, 1> all_rows{{{0, 0, order}}};
  const std::array<Summand, 1> whole{{{original.data(), stride, all_rows}}};
  const auto eliminate = [&] {
    if (!by_blas) return dense_kernels().eliminate(whole, front.data(), order, pivots, Factors::keep);
    front = original;
    int info = 0;
    double* below = &front[pivots];
    dpotrf_("L", &pivots, front.data(), &stride, &info, 1);
    cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, order - pivots, pivots, 1,
                front.data(), stride, below, stride);
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, order - pivots, pivots, -1, below, stride, 1,
                below + Index{pivots} * stride, stride);
  };
  return median_seconds(
             [&] {
               for (int i = 0; i < repeats; ++i) eliminate();
             },
             5) /
         repeats;
}

class Setting {
 public:
  Setting() {
    FieldOptions options;
    options.variance = 2;
    z_ = make_field(options, mesh(), FieldStream::standard(), Comm::self())
             ->draw(0, {0, mesh().cells().slice_count()})
             .log_coefficient;
  }

  const Discretization& discretization() const { return discretization_; }

  double local_matrices(LocalMatrixSource& source, int repeats) const {
    const Range elements{0, mesh().elements().count()};
    std::vector<double> rows(elements.size() * discretization_.row_length());
    return median_seconds([&] { source.compute(z_, elements, rows); }, repeats);
  }

 private:
  const Mesh& mesh() const { return discretization_.mesh; }

  Discretization discretization_;
  Medium z_;
};

void measure(const std::vector<std::string>& wanted) {
  const Setting setting;
  const auto exact = [&](PatchPath path, int repeats) {
    return setting.local_matrices(*make_exact_source(setting.discretization(), path), repeats);
  };
  const std::vector<std::pair<std::string, std::function<double()>>> measurements{
      {"dgemm_gflops", dgemm_rate},
      {"blas_sgemm_gflops", blas_sgemm_rate},
      {"onednn_sgemm_gflops", onednn_sgemm_rate},
      {"front_seconds", [] { return front_seconds(false); }},
      {"blas_front_seconds", [] { return front_seconds(true); }},
      {"condensed_seconds", [&] { return exact(PatchPath::condensed, 7); }},
      {"assembled_seconds", [&] { return exact(PatchPath::assembled, 1); }},
      {"base_seconds",
       [&] { return setting.local_matrices(*make_base_source(setting.discretization()), 201); }}};
  fmt::print("{{\"blas_kernels\": \"{}\"", blas_description());
  for (const auto& [name, take] : measurements) {
    if (wanted.empty() || std::count(wanted.begin(), wanted.end(), name) > 0)
      fmt::print(",\n \"{}\": {:.4g}", name, take());
  }
  fmt::print("}}\n");
}

}  // namespace
}  // namespace nnlod

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  try {
    nnlod::start_petsc();
    nnlod::measure({argv + 1, argv + argc});
    nnlod::finish_petsc();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  return MPI_Finalize();
}
