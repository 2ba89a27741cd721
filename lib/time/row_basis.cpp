#include "time/row_basis.hpp"

#include <algorithm>
#include <cmath>

namespace nnlod {
namespace {

void subtract_row(double factor, const std::vector<double>& row, std::vector<double>& from) {
  for (std::size_t i = 0; i < row.size() && factor != 0; ++i) from[i] -= factor * row[i];
}

}  // namespace

bool RowBasis::include(std::span<const double> row, Index most) {
  if (row.empty()) return true;
  const auto size = [](double entry) { return std::abs(entry); };
  std::vector<double> rest(row.begin(), row.end());
  for (Index k = 0; k < rank(); ++k) subtract_row(row[pivots_[k]], rows_[k], rest);
  const Index pivot = std::ranges::max_element(rest, {}, size) - rest.begin();
  const double largest = rest[pivot];
  if (size(largest) <= 1e-10 * size(std::ranges::max(row, {}, size))) return true;
  if (rank() >= most) return false;
  for (double& entry : rest) entry /= largest;
  for (std::vector<double>& earlier : rows_) subtract_row(earlier[pivot], rest, earlier);
  rows_.push_back(std::move(rest));
  pivots_.push_back(pivot);
  return true;
}

}  // namespace nnlod
