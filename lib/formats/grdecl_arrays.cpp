#include "formats/grdecl_arrays.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "core/error.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

InputError error_at(const GrdeclStep& step, const std::string& fault) {
  return {"{}:{}: {}", step.file, step.line, fault};
}

using Operation = double (*)(double value, double operand);

Operation operation_of(const GrdeclStep& step) {
  if (step.action == "EQUALS") return [](double, double operand) { return operand; };
  if (step.action == "MULTIPLY") return [](double value, double operand) { return value * operand; };
  if (step.action == "ADD") return [](double value, double operand) { return value + operand; };
  if (step.action == "MINVALUE") return [](double value, double operand) { return std::max(value, operand); };
  if (step.action == "MAXVALUE") return [](double value, double operand) { return std::min(value, operand); };
  throw error_at(step, fmt::format("{} changes {}, and is not supported; export the resulting array instead",
                                   step.action, excerpt(step.target)));
}

/// The arrays for which the top layer's values serve below.
bool is_inherited(const std::string& name) {
  return is_permeability(name) || name == "PORO" || name == "DX" || name == "DY" || name == "DZ";
}

bool starts_as_one(const std::string& name) {
  return name == "ACTNUM" || name == "NTG" || name.starts_with("MULT");
}

}  // namespace

GrdeclSteps steps_for(const GrdeclScript& script, const std::string& array) {
  constexpr std::size_t most_arrays = 6;
  std::set<std::string> needed{array};
  GrdeclSteps steps;
  for (auto step = script.steps.rbegin(); step != script.steps.rend(); ++step) {
    if (!needed.contains(step->target)) continue;
    steps.push_back(&*step);
    if (step->action == "COPY") needed.insert(step->operand);
    if (needed.size() > most_arrays)
      throw error_at(*step, "too many arrays are copied into each other; export the result");
  }
  std::ranges::reverse(steps);
  return steps;
}

Index value_count(const GrdeclStep& step) {
  Index total = 0;
  for_each_grdecl_value(step, [&](const Repeat& repeat, Index) { total += repeat.count; });
  return total;
}

GrdeclArrays::Region GrdeclArrays::region_of(const GrdeclStep& step) const {
  Region region{{}, grid_};
  for (int axis = 0; axis < 3; ++axis) {
    const Index first = std::max<Index>(step.box[2 * axis], 1);
    const Index last = step.box[2 * axis + 1] == 0 ? grid_.extent[axis] : step.box[2 * axis + 1];
    if (first > last || last > grid_.extent[axis])
      throw error_at(step, "the box is not inside the grid; correct it");
    region.first[axis] = static_cast<int>(first - 1);
    region.box.extent[axis] = static_cast<int>(last - first + 1);
  }
  return region;
}

/// Lines are kept only where one list in the outermost file is the whole story.
void GrdeclArrays::assign(const GrdeclStep& step, std::vector<double>& array, bool keep_lines) {
  const Region region = region_of(step);
  Index total = 0;
  Box::Iterator cell = region.box.begin();
  for_each_grdecl_value(step, [&](const Repeat& repeat, Index line) {
    if (keep_lines) owner_->note_line(repeat.value.value_or(NAN), total, line);
    has_gaps_ = has_gaps_ || std::isnan(repeat.value.value_or(0));
    total += repeat.count;
    for (Index i = 0; i < repeat.count && total <= region.box.count(); ++i, ++cell) {
      if (repeat.value) array[grid_.index(region.first + *cell)] = *repeat.value;
    }
  });
  check_count(step, total);
  if (region.first[2] > 0 || !is_inherited(step.target) || has_gaps_) return;
  // The top layer's values serve for the cells below that have none yet.
  for (Index below = layer_size(); below < grid_.count(); ++below) {
    if (std::isnan(array[below])) array[below] = array[below % layer_size()];
  }
}

void GrdeclArrays::check_count(const GrdeclStep& step, Index count) {
  const Index cells = region_of(step).box.count();
  if (count == cells) return;
  if (count == layer_size() && step.box == GrdeclBox{}) {
    if (is_permeability(step.target) && !script_.extents.empty())
      return warn(fmt::format("{}:{}: {} has values for one layer, which serve for all", step.file, step.line,
                              step.target));
    if (!is_permeability(step.target) && (is_inherited(step.target) || step.target == "TOPS")) return;
  }
  throw error_at(step,
                 fmt::format("{} has {} values for {} cells; correct the values or the size of the grid",
                             excerpt(step.target), count, cells));
}

void GrdeclArrays::warn(const std::string& text) {
  if (owner_ != nullptr && std::ranges::count(owner_->warnings, text) == 0) owner_->warnings.push_back(text);
}

/// Eclipse gives a cell that is still unset the value above it.
void GrdeclArrays::fill_from_above(const std::string& name, std::vector<double>& array) {
  bool has_warned = owner_ == nullptr;
  for (Index cell = layer_size(); cell < grid_.count(); ++cell) {
    if (!std::isnan(array[cell]) || std::isnan(array[cell - layer_size()])) continue;
    array[cell] = array[cell - layer_size()];
    if (std::exchange(has_warned, true)) continue;
    warn(fmt::format("{}: cells of layer {} have no {}, and take the value above them", owner_->source,
                     cell / layer_size() + 1, name));
  }
}

std::vector<double> GrdeclArrays::evaluate(const std::string& name, HeldGrid* owner) {
  owner_ = owner;
  has_gaps_ = false;
  const auto for_each_cell = [&](const GrdeclStep& step, const auto& visit) {
    const Region region = region_of(step);
    for (const Coord cell : region.box) visit(grid_.index(region.first + cell));
  };
  std::map<std::string, std::vector<double>> arrays;
  const GrdeclSteps steps = steps_for(script_, name);
  for (const GrdeclStep* step : steps) {
    if (step->action == "COPY" && !arrays.contains(step->operand)) {
      throw error_at(
          *step, fmt::format("COPY reads {}, which the file does not give; name the file that includes both",
                             excerpt(step->operand)));
    }
    // A short text must not claim a large grid's memory unless it fills the grid.
    if (step->action == "DATA" && std::ssize(step->data) < grid_.count())
      check_count(*step, value_count(*step));
    std::vector<double>& array = arrays[step->target];
    array.resize(grid_.count(), starts_as_one(step->target) ? 1 : NAN);
    if (step->action == "DATA") {
      assign(
          *step, array,
          owner != nullptr && steps.size() == 1 && step->file == owner->source && step->box == GrdeclBox{});
    } else if (step->action == "COPY") {
      const std::vector<double>& from = arrays[step->operand];
      for_each_cell(*step, [&](Index cell) { array[cell] = from[cell]; });
    } else {
      const Operation operation = operation_of(*step);
      const std::optional<double> operand = to_decimal(step->operand);
      if (!operand)
        throw error_at(*step, fmt::format("'{}' is not a number; correct it", excerpt(step->operand)));
      for_each_cell(*step, [&](Index cell) { array[cell] = operation(array[cell], *operand); });
    }
  }
  if (is_inherited(name) && !steps.empty() && !has_gaps_) fill_from_above(name, arrays[name]);
  return std::move(arrays[name]);
}

bool GrdeclArrays::for_each_listed(const std::string& name, Index count,
                                   const std::function<void(double)>& visit) const {
  const GrdeclSteps steps = steps_for(script_, name);
  if (steps.empty()) return false;
  const GrdeclStep& step = *steps.back();
  const InputError misfit =
      error_at(step, fmt::format("{} does not list the {} values of this grid", name, count));
  Index total = 0;
  if (step.action != "DATA") throw InputError(misfit);
  for_each_grdecl_value(step, [&](const Repeat& repeat, Index) {
    if ((total += repeat.count) > count) throw InputError(misfit);
    for (Index i = 0; i < repeat.count; ++i) visit(repeat.value.value_or(NAN));
  });
  if (total < count) throw InputError(misfit);
  return true;
}

std::vector<double> GrdeclArrays::listed(const std::string& name, Index count) const {
  std::vector<double> values;
  for_each_listed(name, count, [&](double value) { values.push_back(value); });
  return values;
}

}  // namespace nnlod
