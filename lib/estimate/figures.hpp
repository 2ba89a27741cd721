#pragma once

#include "estimate/multilevel.hpp"
#include "estimate/quantity_statistics.hpp"

// The one description of an ensemble's results, from which its file, its summary and its tables are written.

namespace nnlod {

struct Figure {
  enum class Unit { number, count, seconds };

  /// In the file and the summary.
  std::string name;
  /// Of its column on the console; empty if it has none.
  std::string heading;
  /// A number, or the ends of an interval; nothing where it does not apply.
  std::vector<double> values;
  /// How many are printed.
  int digits = 3;
  Unit unit = Unit::number;
  /// Whether it is among the columns of a table in the file.
  bool is_column = true;
};
using Figures = std::vector<Figure>;

Figures mean_figures(const QuantityStatistics& statistics);
Figures quantile_figures(const Quantile& quantile);
Figures chance_figures(const Chance& chance);
/// By the names of their tables.
std::array<std::pair<std::string, const std::vector<Chance>*>, 2> chance_tables(
    const QuantityStatistics& statistics);

/// The norms of an estimated solution, and of its difference from the first estimator's.
Figures solution_figures(const EnsembleState& state, const Estimand& estimand, const FieldEstimate& estimate);
/// What a level costs, and adds to a solution.
Figures level_figures(const EnsembleState& state, const Estimand& solution, Index level);

/// The group of one quantity in the file.
class StatisticsGroup {
 public:
  /// Those of the next time.
  void add(const QuantityStatistics& statistics, const Distribution& distribution);
  /// The arrays have an axis of times first, if `series` has one.
  void write(Hdf5Writer& file, const std::string& group, const Series& series) const;

 private:
  /// The shape of one time, and the values of all.
  struct Array {
    Shape shape;
    std::vector<double> values;
  };
  void append(const std::string& name, Shape shape, const std::vector<double>& values);

  std::map<std::string, Array> arrays_;
};

}  // namespace nnlod
