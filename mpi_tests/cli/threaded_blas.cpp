// Preloaded, it stands for a BLAS that computes on a thread of its own, and has no known way to prevent that.
#include <dlfcn.h>

#include <thread>

extern "C" void cblas_dgemm(int layout, int transpose_a, int transpose_b, int m, int n, int k, double alpha,
                            const double* a, int a_stride, const double* b, int b_stride, double beta,
                            double* c, int c_stride) {
  auto* const product = reinterpret_cast<decltype(&cblas_dgemm)>(dlsym(RTLD_NEXT, "cblas_dgemm"));
  std::thread(product, layout, transpose_a, transpose_b, m, n, k, alpha, a, a_stride, b, b_stride, beta, c,
              c_stride)
      .join();
}
