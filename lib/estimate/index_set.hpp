#pragma once

#include <string>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// A set of sample indices, as ascending ranges that do not touch.
class IndexSet {
 public:
  void insert(Range range);
  void insert(const IndexSet& other);

  const std::vector<Range>& ranges() const { return ranges_; }
  Index size() const;
  std::vector<Index> members() const;
  bool contains(Index index) const;
  bool includes(const IndexSet& other) const;

  /// The first run of indices that are in both sets, or in `window` but not in this set; empty if none.
  Range first_common(const IndexSet& other) const;
  Range first_missing(Range window) const;

  /// Such as "0-99, 200"; shortened if there are many ranges.
  std::string text() const;

 private:
  std::vector<Range> ranges_;
};

}  // namespace nnlod
