#include "solvers/linalg/threads.hpp"

#include <cblas.h>
#include <dlfcn.h>
#include <omp.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <ctime>
#include <filesystem>
#include <functional>

namespace nnlod {
namespace {

/// Looked up at run time, since a system may put any BLAS behind `libblas.so`.
struct BlasControl {
  const char* getter;
  const char* setter;
};
constexpr std::array<BlasControl, 4> controls{{{"openblas_get_num_threads", "openblas_set_num_threads"},
                                               {"MKL_Get_Max_Threads", "MKL_Set_Num_Threads"},
                                               {"bli_thread_get_num_threads", "bli_thread_set_num_threads"},
                                               {"flexiblas_get_num_threads", "flexiblas_set_num_threads"}}};

template <class Function>
Function* symbol(const char* name, void* library = RTLD_DEFAULT) {
  return reinterpret_cast<Function*>(dlsym(library, name));
}

/// 0 for a library that is not loaded.
int threads_of(const BlasControl& control, void* library = RTLD_DEFAULT) {
  auto* const get = symbol<int()>(control.getter, library);
  return get == nullptr ? 0 : get();
}

/// The library whose products the program calls; empty if it is linked statically.
std::string blas_path() {
  Dl_info info{};
  void* const product = dlsym(RTLD_DEFAULT, "cblas_dgemm");
  return product != nullptr && dladdr(product, &info) != 0 ? info.dli_fname : "";
}

double seconds_on(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

/// The processor time of other threads over that of this one, while it repeats `work` for a moment.
double share_of_others(const std::function<void()>& work) {
  constexpr double seconds = 0.01;
  const double all = seconds_on(CLOCK_PROCESS_CPUTIME_ID), start = seconds_on(CLOCK_THREAD_CPUTIME_ID);
  double own = 0;
  for (; own < seconds; own = seconds_on(CLOCK_THREAD_CPUTIME_ID) - start) work();
  return (seconds_on(CLOCK_PROCESS_CPUTIME_ID) - all) / own - 1;
}

}  // namespace

ThreadCounts ThreadCounts::hold_to_one() {
  ThreadCounts before{omp_get_max_threads(), omp_get_max_active_levels(), {}};
  for (const BlasControl& control : controls) before.blas.push_back(threads_of(control));
  // CHOLMOD starts threads of its own unless no level is active.
  ThreadCounts{1, 0, std::vector(controls.size(), 1)}.restore();
  return before;
}

void ThreadCounts::restore() const {
  for (std::size_t k = 0; k < controls.size(); ++k) {
    // BLIS takes 64 bits, of which the others read the lower half.
    if (auto* const set = symbol<void(std::int64_t)>(controls[k].setter)) set(blas[k]);
  }
  omp_set_num_threads(threads);
  omp_set_max_active_levels(levels);
}

bool blas_uses_threads() {
  if (void* const library = dlopen(blas_path().c_str(), RTLD_LAZY | RTLD_NOLOAD)) {
    const bool is_held = std::ranges::any_of(
        controls, [&](const BlasControl& control) { return threads_of(control, library) == 1; });
    dlclose(library);
    if (is_held) return false;
  }
  constexpr int order = 256;
  const std::vector<double> factor(std::size_t{order} * order, 1);
  std::vector<double> product(factor.size());
  // MPI, or another library's idle pool, may keep threads busy too.
  const double at_rest = share_of_others([] {});
  return share_of_others([&] {
           cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, order, order, order, 1, factor.data(),
                       order, factor.data(), order, 0, product.data(), order);
         }) > at_rest + 0.3;
}

std::string blas_description() {
  const std::string path = blas_path();
  std::error_code ignored;
  std::string text = path.empty() ? "linked statically" : std::filesystem::canonical(path, ignored).string();
  if (void* const library = dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD)) {
    if (auto* const describe = symbol<const char*()>("openblas_get_config", library)) text = describe();
    dlclose(library);
  }
  return text;
}

}  // namespace nnlod
