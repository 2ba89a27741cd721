#include "nn/shared_floats.hpp"

#include <exception>
#include <filesystem>

namespace nnlod::nn {
namespace {

constexpr std::size_t cache_line = 64;

}  // namespace

bool SharedFloats::is_available(const Comm& comm, Index count) {
  if (comm.size() == 1) return false;
  // MPI keeps the memory in this file system, which containers often make small.
  std::error_code error;
  const std::filesystem::space_info space = std::filesystem::space("/dev/shm", error);
  const bool has_room = !error && space.available / 2 > count * sizeof(float);
  const bool one_node = comm.same_node().size() == comm.size();
  if (comm.any(!has_room || !one_node)) return false;
  // Not every one-sided component of MPI can share memory.
  const Comm trial = comm.split(0);
  MPI_Comm_set_errhandler(trial.handle(), MPI_ERRORS_RETURN);
  MPI_Win window = MPI_WIN_NULL;
  void* start = nullptr;
  const int status = MPI_Win_allocate_shared(cache_line, 1, MPI_INFO_NULL, trial.handle(), &start, &window);
  if (comm.any(status != MPI_SUCCESS)) return false;
  MPI_Win_free(&window);
  return true;
}

SharedFloats::SharedFloats(const Comm& comm, Index count) : comm_(comm) {
  std::size_t bytes = count * sizeof(float) + cache_line;
  void* start = nullptr;
  MPI_Win_allocate_shared(comm.is_root() ? static_cast<MPI_Aint>(bytes) : 0, 1, MPI_INFO_NULL, comm.handle(),
                          &start, &window_);
  MPI_Aint size = 0;
  int unit = 0;
  MPI_Win_shared_query(window_, 0, &size, &unit, &start);
  // Mappings start on pages, so every rank skips the same bytes.
  data_ = static_cast<float*>(std::align(cache_line, count * sizeof(float), start, bytes));
  MPI_Win_lock_all(MPI_MODE_NOCHECK, window_);
  const Range mine = comm.share(count);
  std::fill_n(data_ + mine.begin, mine.size(), 0.0F);
  synchronize();
}

SharedFloats::~SharedFloats() {
  // A rank that is unwinding may be alone.
  if (std::uncaught_exceptions() > 0) return;
  MPI_Win_unlock_all(window_);
  MPI_Win_free(&window_);
}

void SharedFloats::synchronize() const {
  MPI_Win_sync(window_);
  comm_.barrier();
  MPI_Win_sync(window_);
}

}  // namespace nnlod::nn
