#pragma once

#include <boost/align/aligned_allocator.hpp>
#include <vector>

namespace nnlod {

/// A vector that starts on a cache line, as the widest vector loads need.
template <class T>
using AlignedVector = std::vector<T, boost::alignment::aligned_allocator<T, 64>>;

}  // namespace nnlod
