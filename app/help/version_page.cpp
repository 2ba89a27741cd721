#include <H5public.h>
#include <dnnl.h>
#include <fftw3.h>
#include <fmt/core.h>
#include <mpi.h>

#include <array>
#include <boost/version.hpp>

#include "core/version.hpp"
#include "help/help.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "solvers/linalg/threads.hpp"

namespace nnlod {
namespace {

std::string mpi_version() {
  std::array<char, MPI_MAX_LIBRARY_VERSION_STRING> buffer{};
  int length = 0;
  MPI_Get_library_version(buffer.data(), &length);
  const std::string text = buffer.data();
  return text.substr(0, text.find_first_of(",\n"));
}

std::string hdf5_version() {
  std::array<unsigned, 3> parts{};
  H5get_libversion(&parts[0], &parts[1], &parts[2]);
  return fmt::format("{}.{}.{}", parts[0], parts[1], parts[2]);
}

}  // namespace

std::string version_page() {
  const dnnl_version_t& dnnl = *dnnl_version();
  return fmt::format(
      "nnlod {}\nMPI: {}\nPETSc: {}\nHDF5: {}\nFFTW: {}\noneDNN: {}.{}.{}\nBLAS: {}\nBoost: {}.{}\n",
      program_version(), mpi_version(), petsc_version(), hdf5_version(),
      static_cast<const char*>(fftw_version), dnnl.major, dnnl.minor, dnnl.patch, blas_description(),
      BOOST_VERSION / 100000, BOOST_VERSION / 100 % 1000);
}

}  // namespace nnlod
