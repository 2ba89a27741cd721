#include "parallel/alarm.hpp"

namespace nnlod {
namespace {

/// A look may yield the processor.
constexpr double seconds_between_looks = 0.05;

}  // namespace

Alarm::Alarm(const Comm& comm) : comm_(comm.split(0)) {
  // A hypercube: few neighbours, and few steps to any rank.
  for (int bit = 1; bit < comm.size(); bit *= 2) {
    if ((comm.rank() ^ bit) < comm.size()) neighbours_.push_back(comm.rank() ^ bit);
  }
  requests_.resize(2 * neighbours_.size(), MPI_REQUEST_NULL);
  received_.resize(neighbours_.size());
}

void Alarm::arm() {
  raised_ = 0;
  since_look_ = {};
  for (std::size_t k = 0; k < neighbours_.size(); ++k)
    MPI_Irecv(&received_[k], 1, MPI_CHAR, neighbours_[k], 0, comm_.handle(), &requests_[k]);
}

bool Alarm::is_heard() {
  if (neighbours_.empty() || since_look_.seconds() < seconds_between_looks) return raised_ != 0;
  since_look_ = {};
  for (std::size_t k = 0; k < neighbours_.size(); ++k) {
    int arrived = 0;
    MPI_Test(&requests_[k], &arrived, MPI_STATUS_IGNORE);
    if (arrived != 0 && received_[k] != 0) raised_ = 1;
  }
  return raised_ != 0;
}

void Alarm::leave(bool raise) {
  if (raise) raised_ = 1;
  for (std::size_t k = 0; k < neighbours_.size(); ++k)
    MPI_Isend(&raised_, 1, MPI_CHAR, neighbours_[k], 0, comm_.handle(), &requests_[neighbours_.size() + k]);
}

void Alarm::reset() {
  MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
}

}  // namespace nnlod
