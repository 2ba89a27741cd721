#pragma once

#include "field/correlation.hpp"
#include "field/field_options.hpp"

namespace nnlod {

/// The covariances of a stationary field's values at boreholes, of its smoothest cosines on the first grid of
/// blocks, and of its means on the blocks of each grid. The variables come in that order.
class BlockCovariance {
 public:
  BlockCovariance(Correlation& correlation, const std::vector<Borehole>& boreholes,
                  const std::vector<Box>& grids, Index cosines);
  ~BlockCovariance();

  Index order() const { return first_block_ + std::ssize(blocks_); }
  Index cosine_count() const { return std::ssize(cosines_); }
  const Coord& cosine(Index k) const { return cosines_[k]; }
  double operator()(Index i, Index j) const;

 private:
  class BetweenGrids;
  struct Block {
    std::size_t grid;
    Coord place;
  };

  void add_boreholes(Correlation& correlation, const std::vector<Borehole>& boreholes,
                     const std::vector<Box>& grids);
  void add_cosines(const Box& grid);

  Index first_cosine_;
  std::vector<Coord> cosines_;
  Index first_block_;
  std::vector<Block> blocks_;
  /// By grid, with each grid up to it.
  std::vector<std::vector<BetweenGrids>> between_;
  /// The columns of the boreholes and cosines, of which only the lower triangle counts.
  std::vector<double> leading_;
};

}  // namespace nnlod
