#include "io/hdf5_update.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <exception>

#include "core/error.hpp"
#include "io/hdf5_handle.hpp"
#include "io/sample_checksums.hpp"

namespace nnlod {
namespace {

using hdf5::check_write;
using hdf5::Handle;

/// Finds the faults that can be known ahead, since MPI-IO reports them badly.
void require_writable(const std::filesystem::path& path) {
  if (access(path.c_str(), W_OK) != 0)
    throw Error("cannot write {}: {}", path.string(), std::strerror(errno));
  rlimit limit{};
  if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && std::filesystem::file_size(path) > limit.rlim_cur) {
    throw Error("cannot write {}: it is larger than the limit on file sizes (ulimit -f)", path.string());
  }
}

}  // namespace

Hdf5Update::Hdf5Update(const Comm& comm, std::filesystem::path path) : comm_(comm), path_(std::move(path)) {
  std::filesystem::path name = path_;
  comm.agree([&] {
    require_writable(path_);
    committed_ = Hdf5Reader(path_).integer_attribute("samples");
    // ROMIO takes the text before a colon for the name of a file system.
    if (path_.string().find(':') == std::string::npos) return;
    folder_ = open(std::filesystem::absolute(path_).parent_path().c_str(), O_PATH | O_CLOEXEC);
    name = fmt::format("/proc/self/fd/{}/{}", folder_, path_.filename().string());
  });
  // HDF5 uses no shared file pointer. Open MPI's leave files and a named semaphore behind a killed job,
  // and that semaphore can block the next job for ever.
  setenv("OMPI_MCA_sharedfp", "^sm,lockedfile", 0);
  const Handle access = hdf5::file_access();
  H5Pset_fapl_mpio(access, comm.handle(), MPI_INFO_NULL);
  id_ = check_write(H5Fopen(name.c_str(), H5F_ACC_RDWR, access), path_);
}

Hdf5Update::~Hdf5Update() {
  // Closing is collective, and a rank that is unwinding may be alone.
  if (std::uncaught_exceptions() == 0) H5Fclose(id_);
  if (folder_ >= 0) close(folder_);
}

void Hdf5Update::write_values(const std::string& name, std::span<const RowBlock> blocks, ValueType type,
                              const void* values) {
  const Handle dataset(check_write(H5Dopen2(id_, name.c_str(), H5P_DEFAULT), path_));
  const Handle selection(H5Dget_space(dataset));
  const Shape shape = hdf5::shape_of(selection);
  std::vector<hsize_t> start(shape.size()), count(shape.begin(), shape.end());
  H5Sselect_none(selection);
  for (const RowBlock& block : blocks) {
    if (block.rows.empty() || block.slices.empty()) continue;
    start[0] = block.rows.begin;
    count[0] = block.rows.size();
    if (shape.size() > 1) {
      start[1] = block.slices.begin;
      count[1] = block.slices.size();
    }
    H5Sselect_hyperslab(selection, H5S_SELECT_OR, start.data(), nullptr, count.data(), nullptr);
  }

  const Index size = H5Sget_select_npoints(selection);
  const Handle memory = hdf5::make_space({std::max<Index>(size, 1)});
  if (size == 0) H5Sselect_none(memory);
  const Handle transfer(H5Pcreate(H5P_DATASET_XFER));
  H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE);
  const double nothing = 0;
  check_write(
      H5Dwrite(dataset, hdf5::native_type(type), memory, selection, transfer, size == 0 ? &nothing : values),
      path_);
}

void Hdf5Update::commit(Index samples) {
  check_write(H5Fflush(id_, H5F_SCOPE_GLOBAL), path_);
  comm_.barrier();
  // Some collective writes of Open MPI report success when they have failed, so the rows are read back.
  const Range mine = comm_.share(samples - committed_);
  std::optional<Index> damaged;
  comm_.agree([&] {
    damaged = first_damaged_row(Hdf5Reader(path_), {committed_ + mine.begin, committed_ + mine.end});
  });
  committed_ = comm_.min(damaged.value_or(samples));
  {
    const Handle attribute(check_write(H5Aopen(id_, "samples", H5P_DEFAULT), path_));
    check_write(H5Awrite(attribute, H5T_NATIVE_INT64, &committed_), path_);
  }
  check_write(H5Fflush(id_, H5F_SCOPE_GLOBAL), path_);
  if (committed_ == samples) return;
  throw Error(
      "cannot write {}: only {} of {} samples reached the disk; check the folder's free space and quota, "
      "then run again",
      path_.string(), committed_, samples);
}

}  // namespace nnlod
