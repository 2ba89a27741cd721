#pragma once

#include <filesystem>

#include "parallel/comm.hpp"

namespace nnlod {

/// The bytes that this node can still give to this job: what the kernel has available, within the limits of
/// the process's control groups. `root` stands for "/". Infinite where the system does not say.
double available_memory(const std::filesystem::path& root = "/");

/// What this process holds, and what `ulimit -v` leaves it.
double resident_memory();
double address_space_room();

/// Collective over the ranks of one node. Gives each an equal share of the memory that is now available.
void share_memory(const Comm& node);

/// The bytes that this rank may still take. It stays within its share, so all ranks may take theirs at once.
double spare_memory();

}  // namespace nnlod
