#pragma once

#include "estimate/figures.hpp"
#include "runner/command.hpp"

// How an ensemble's figures are printed, and entered in its summary.

namespace nnlod {

/// A dash unless the value is finite.
std::string rounded_text(double value, int digits = 3);
std::string time_text(double seconds);
std::string cell_text(const Figure& figure);

/// A figure of a history becomes the next item of a list.
void enter(const Results& place, const Figure& figure, bool is_history);
void enter(const Results& results, const Figures& figures, bool is_history = false);

/// Some columns of labels, and then those of figures.
struct FigureTable {
  std::vector<std::string> labels;
  TextTable rows = {};

  void add(std::vector<std::string> row, const Figures& figures);
};

}  // namespace nnlod
