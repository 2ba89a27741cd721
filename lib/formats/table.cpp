#include "formats/table.hpp"

#include <cmath>

#include "formats/delimited_text.hpp"
#include "text/text_file.hpp"

namespace nnlod {

Table Table::read(const std::filesystem::path& file) {
  constexpr Index max_bytes = 100'000'000;
  return {read_text(file, max_bytes), file.string()};
}

Table::Table(std::string text, std::string source)
    : text_(std::make_shared<DelimitedText>(std::move(text), std::move(source), DecimalMark::automatic)),
      names_(text_->names()),
      column_count_(text_->width()) {
  text_->for_each_row([&](const Cells&, Index line) { lines_.push_back(line); });
}

std::optional<Index> Table::find(const std::string& name) const { return text_->find(name); }

std::vector<double> Table::numbers(Index column) const {
  std::vector<double> values;
  text_->for_each_number(column, [&](double value, Index) {
    if (std::isnan(value))
      throw InputError("column {} has no value; give one, or remove the row", column + 1);
    values.push_back(value);
  });
  return values;
}

std::vector<double> Table::numbers(const std::string& name) const { return numbers(text_->column(name)); }

}  // namespace nnlod
