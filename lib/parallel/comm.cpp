#include "parallel/comm.hpp"

#include <exception>
#include <numeric>

#include "core/error.hpp"

namespace nnlod {
namespace {

void free_communicator(MPI_Comm* handle) {
  int finalized = 0;
  MPI_Finalized(&finalized);
  // Freeing is collective, and a rank that is unwinding may be alone.
  if (finalized == 0 && std::uncaught_exceptions() == 0) MPI_Comm_free(handle);
  delete handle;
}

/// What `work` threw: a letter for the type, then the message. Empty if it threw nothing.
std::string failure_of(const std::function<void()>& work) {
  try {
    work();
    return {};
  } catch (const InputError& error) {
    return std::string("I") + error.what();
  } catch (const MemoryShortage& error) {
    return std::string("M") + error.what();
  } catch (const SolveError& error) {
    return std::string("S") + error.what();
  } catch (const Stopped& error) {
    return std::string("T") + error.what();
  } catch (const std::bad_alloc&) {
    return "Eout of memory; use more nodes or a smaller mesh";
  } catch (const std::exception& error) {
    return std::string("E") + error.what();
  }
}

[[noreturn]] void throw_failure(const std::string& failure) {
  const std::string message = failure.substr(1);
  if (failure[0] == 'I') throw InputError(message);
  if (failure[0] == 'M') throw MemoryShortage(message);
  if (failure[0] == 'S') throw SolveError(message);
  if (failure[0] == 'T') throw Stopped(message);
  throw Error(message);
}

}  // namespace

Comm::Comm(MPI_Comm handle, bool owned)
    : handle_(owned ? std::shared_ptr<MPI_Comm>(new MPI_Comm(handle), free_communicator)
                    : std::make_shared<MPI_Comm>(handle)) {
  MPI_Comm_rank(handle, &rank_);
  MPI_Comm_size(handle, &size_);
}

Comm Comm::split(int colour) const {
  MPI_Comm part = MPI_COMM_NULL;
  MPI_Comm_split(handle(), colour, rank_, &part);
  return {part, true};
}

Comm Comm::same_node() const {
  MPI_Comm part = MPI_COMM_NULL;
  MPI_Comm_split_type(handle(), MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &part);
  return {part, true};
}

void Comm::broadcast(std::string& text, int root) const {
  auto length = static_cast<Index>(text.size());
  broadcast(std::span(&length, 1), root);
  text.resize(length);
  broadcast(std::span<char>(text), root);
}

std::vector<int> Comm::gather_offsets(int count) const {
  std::vector<int> offsets(size_ + 1);
  MPI_Allgather(&count, 1, MPI_INT, &offsets[1], 1, MPI_INT, handle());
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  return offsets;
}

void Comm::agree(const std::function<void()>& work) const {
  std::string failure = failure_of(work);
  const int first = min(failure.empty() ? size_ : rank_);
  if (first == size_) return;
  broadcast(failure, first);
  throw_failure(failure);
}

}  // namespace nnlod
