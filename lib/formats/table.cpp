#include "formats/table.hpp"

#include <cmath>

#include "formats/delimited_text.hpp"
#include "text/strings.hpp"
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

bool Table::has_numbers(Index column) const {
  bool found = false;
  text_->for_each_row([&](const Cells& cells, Index) {
    if (column >= std::ssize(cells)) return;
    const std::string_view cell = cells[column];
    const std::size_t start = cell.find_first_not_of("+-.,\"' ");
    found = found || (start != std::string_view::npos && is_digit(cell[start]));
  });
  return found;
}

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
