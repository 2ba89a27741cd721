#pragma once

#include <functional>
#include <string>
#include <vector>

#include "domain/site.hpp"
#include "field/log_moments.hpp"
#include "formats/statement.hpp"

namespace nnlod {

class DelimitedText;

/// A measurement of the coefficient of one cell.
struct Borehole {
  Coord cell{};
  /// Of ln A: the measured value, and the standard deviation of its error.
  double value = 0;
  double noise = 0;
  /// The file and line, for messages.
  std::string origin = {};
  /// In map coordinates.
  Point position{};
};

struct BoreholeOptions {
  /// The name, or number from 1, of the column of measurements; empty if the table leaves no choice.
  std::string column;
  Scale values = Scale::coefficient;
  /// The standard deviation of the error of ln A, or of log10 A if that is what the values are.
  /// A table may have a column `noise` instead.
  double noise = 0;
  Site site = {};
  IgnoredTopics ignored = {};
};

/// What the deck says of the field, by which the scale of measurements is judged.
struct BoreholePrior {
  Scale scale = Scale::log;
  bool states_scale = false;
  /// The mean on that scale at a point; empty if the boreholes are to give it.
  std::function<double(const Point&)> mean = {};
};

/// What the measurements are, for a deck that does not say: the logarithm that their column's name states, or
/// else A itself. Throws InputError if they may as well be logarithms.
Scale evident_scale(const DelimitedText& table, const std::string& column, int dim,
                    const BoreholePrior& prior);

/// The covariance matrix of the boreholes is dense.
inline constexpr Index most_boreholes = 5000;

/// The rows of a table with the columns x, y, z (those that the mesh has) and the measurement. Exact repeats
/// of a measurement without noise count once, and rows without one are left out with a warning. Throws
/// InputError.
std::vector<Borehole> read_boreholes(const DelimitedText& table, const BoreholeOptions& options,
                                     const Mesh& mesh, std::vector<std::string>& warnings);

}  // namespace nnlod
