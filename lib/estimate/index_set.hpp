#pragma once

#include <boost/icl/interval_set.hpp>
#include <boost/icl/right_open_interval.hpp>
#include <string>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

using IndexInterval = boost::icl::right_open_interval<Index>;
/// Sample indices, as ascending intervals.
using IndexSet = boost::icl::interval_set<Index, std::less, IndexInterval>;

inline IndexInterval interval_of(Range range) { return {range.begin, range.end}; }
inline Index index_count(const IndexSet& set) { return boost::icl::length(set); }
inline std::vector<Index> indices_in(const IndexSet& set) { return {elements_begin(set), elements_end(set)}; }

/// Empty for an empty set.
Range first_range(const IndexSet& set);

/// Such as "0-99, 200"; shortened if there are many intervals.
std::string indices_text(const IndexSet& set);

}  // namespace nnlod
