#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "parallel/memory.hpp"

namespace nnlod {

/// Collective. Says what is short, and the remedy, if the ranks of some node would not fit with `bytes` more
/// on this rank.
std::optional<std::string> memory_shortage(const Comm& world, double bytes);

/// Collective. From now on, claims leave this rank room for `bytes` more.
void reserve_memory(const Comm& world, double bytes);

/// Not collective. As `memory_shortage`, for `bytes` more in `folder`, which need not exist yet.
std::optional<std::string> disk_shortage(const std::filesystem::path& folder, double bytes);

/// The most that this process will hold if it allocates `bytes` more.
double peak_memory(double bytes);

/// The path itself if it exists, or else its nearest ancestor that does.
std::filesystem::path existing_ancestor(std::filesystem::path path);

}  // namespace nnlod
