#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "core/error.hpp"
#include "domain/box.hpp"
#include "formats/grdecl_script.hpp"
#include "formats/grid_readers.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Steps = std::vector<const GrdeclStep*>;

InputError error_at(const GrdeclStep& step, const std::string& fault) {
  return {"{}:{}: {}", step.file, step.line, fault};
}

/// The steps on which an array's last state depends, in order.
Steps steps_for(const GrdeclScript& script, const std::string& array) {
  constexpr std::size_t most_arrays = 6;
  std::set<std::string> needed{array};
  Steps steps;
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

bool is_geometry(const std::string& name) {
  static const std::set<std::string> names{"ACTNUM",   "COORD", "COORDSYS", "DX",       "DXV",      "DY",
                                           "DYV",      "DZ",    "DZV",      "GDORIENT", "GRIDUNIT", "MAPAXES",
                                           "MAPUNITS", "PINCH", "TOPS",     "ZCORN"};
  return names.contains(name);
}

/// Without a variable: the only permeability that is listed, or else the only property.
std::string chosen_array(const GrdeclScript& script, const std::string& variable, const std::string& source) {
  std::set<std::string> all;
  std::set<std::string> listed;
  for (const GrdeclStep& step : script.steps) {
    if (step.target == to_upper(variable) && !variable.empty()) return step.target;
    if (is_geometry(step.target) || (step.action == "DATA" && !step.closed && step.data.size() < 80 &&
                                     !step.target.starts_with("PERM"))) {
      continue;
    }
    all.insert(step.target);
    if (step.action == "DATA") listed.insert(step.target);
  }
  const auto is_other = [](const std::string& name) { return !name.starts_with("PERM"); };
  if (!std::ranges::all_of(all, is_other)) {
    std::erase_if(all, is_other);
    std::erase_if(listed, is_other);
  }
  if (variable.empty() && listed.size() == 1) return *listed.begin();
  if (variable.empty() && all.size() == 1) return *all.begin();
  const std::string doubt = script.doubts.empty() ? "" : " (" + script.doubts.front() + ")";
  if (all.empty())
    throw InputError("{} holds no keyword with cell values{}; check that it is the right file", source,
                     doubt);
  throw InputError("{} {}{}; set field.variable to one of {}", source,
                   variable.empty() ? "holds several arrays" : "has no keyword " + excerpt(variable), doubt,
                   excerpt(join({all.begin(), all.end()}, ", "), 200));
}

Index value_count(const GrdeclStep& step) {
  Index total = 0;
  for_each_grdecl_value(step, [&](const Repeat& repeat, Index) { total += repeat.count; });
  return total;
}

/// The reach of the boxes, if that is a grid of as many cells as the whole `list` has values; else nothing.
std::vector<Index> extents_of_boxes(const Steps& steps, const GrdeclStep& list) {
  std::vector<Index> reach(3);
  double cells = 1;
  for (int axis = 0; axis < 3; ++axis) {
    for (const GrdeclStep* step : steps) reach[axis] = std::max(reach[axis], step->box[2 * axis + 1]);
    cells *= static_cast<double>(reach[axis]);
  }
  const bool fits = list.box == GrdeclBox{} && cells == static_cast<double>(value_count(list));
  return fits ? reach : std::vector<Index>();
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

/// Values are expanded at the first read, when their count is known to fit the mesh.
class GrdeclGrid final : public HeldGrid {
 public:
  GrdeclGrid(std::string text, const std::filesystem::path& path, const GridRequest& request)
      : script_(std::make_unique<GrdeclScript>(std::move(text), path)), request_(request) {
    source = path.string();
    variable =
        chosen_array(*script_, request.variable.empty() ? request.default_keyword : request.variable, source);
    std::vector<Index> extents = script_->extents;
    const Steps steps = steps_for(*script_, variable);
    const auto listed = std::ranges::find(steps, "DATA", &GrdeclStep::action);
    const bool has_boxes = std::ranges::any_of(steps, [](auto* step) { return step->box != GrdeclBox{}; });
    if (extents.empty() && (has_boxes || listed == steps.end())) extents = request.file_cells;
    if (extents.empty() && has_boxes && listed != steps.end()) extents = extents_of_boxes(steps, **listed);
    if (!extents.empty()) {
      extents.resize(3, 1);
      arrangement = Arrangement::grid;
      shape = {1, extents[2], extents[1], extents[0]};
    } else if (!has_boxes && listed != steps.end()) {
      shape = {value_count(**listed)};
      extents = {shape[0], 1, 1};
      if (const auto data = (*listed)->data; data.find(',') != data.npos && data.find('.') == data.npos) {
        count_hint = "commas part its values, and mark no decimals";
        warnings.push_back(fmt::format("{}: {}; add DIMENS, which checks their count", source, count_hint));
      }
    } else {
      throw InputError("{} does not state the size of its grid; set field.file_cells", source);
    }
    checked_count(shape, max_grid_values, source + ": " + excerpt(variable));
    grid_ = {3, {static_cast<int>(extents[0]), static_cast<int>(extents[1]), static_cast<int>(extents[2])}};
  }

  void read(Index first, std::span<double> out) override {
    if (script_) {
      values = evaluate(variable);
      apply_activity();
      if (is_permeability(variable)) warn_of_other_flow();
      warnings.insert(warnings.begin(), script_->doubts.begin(), script_->doubts.end());
      script_.reset();
    }
    HeldGrid::read(first, out);
  }

 private:
  struct Region {
    Coord first;
    Box box;
  };

  Region region_of(const GrdeclStep& step) const {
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

  Index layer_size() const { return Index{grid_.extent[0]} * grid_.extent[1]; }

  /// Lines are kept only where one list in the outermost file is the whole story.
  void assign(const GrdeclStep& step, std::vector<double>& array, bool keep_lines) {
    const Region region = region_of(step);
    Index total = 0;
    Box::Iterator cell = region.box.begin();
    for_each_grdecl_value(step, [&](const Repeat& repeat, Index line) {
      if (keep_lines) note_line(repeat.value.value_or(NAN), total, line);
      has_gaps_ = has_gaps_ || std::isnan(repeat.value.value_or(0));
      total += repeat.count;
      for (Index i = 0; i < repeat.count && total <= region.box.count(); ++i, ++cell) {
        if (repeat.value) array[grid_.index(region.first + *cell)] = *repeat.value;
      }
    });
    check_count(step, total);
    if (region.first[2] > 0 || !is_permeability(step.target) || has_gaps_) return;
    // The top layer's values serve for the cells below that have none yet.
    for (Index below = layer_size(); below < grid_.count(); ++below) {
      if (std::isnan(array[below])) array[below] = array[below % layer_size()];
    }
  }

  void check_count(const GrdeclStep& step, Index count) {
    const Index cells = region_of(step).box.count();
    if (count == cells) return;
    if (count == layer_size() && step.box == GrdeclBox{} && is_permeability(step.target) &&
        !script_->extents.empty())
      return warn(fmt::format("{}:{}: {} has values for one layer, which serve for all", step.file, step.line,
                              step.target));
    throw error_at(step,
                   fmt::format("{} has {} values for {} cells; correct the values or the size of the grid",
                               excerpt(step.target), count, cells));
  }

  void warn(const std::string& text) {
    if (std::ranges::count(warnings, text) == 0) warnings.push_back(text);
  }

  /// Eclipse gives a cell that is still unset the value above it.
  void fill_from_above(const std::string& name, std::vector<double>& array) {
    for (Index cell = layer_size(); cell < grid_.count(); ++cell) {
      if (!std::isnan(array[cell]) || std::isnan(array[cell - layer_size()])) continue;
      array[cell] = array[cell - layer_size()];
      if (std::exchange(filled_from_above_, true)) continue;
      warn(fmt::format("{}: cells of layer {} have no {}, and take the value above them", source,
                       cell / layer_size() + 1, name));
    }
  }

  void warn_of_other_flow() {
    if (!script_->unapplied.empty()) {
      warn(fmt::format("{} has {}, which a simulator would apply to the flow; only the permeability is read",
                       source, join({script_->unapplied.begin(), script_->unapplied.end()}, ", ")));
    }
    std::vector<std::string> others;
    for (const char axis : std::string_view("XYZ").substr(0, request_.compared_axes)) {
      const std::string other = std::string("PERM") + axis;
      if (other != variable && differs(other)) others.push_back(other);
    }
    if (others.empty()) return;
    warn(fmt::format(
        "{} of {} serves along every axis, although {} differ{} from it; field.tensor = PERMX PERMY PERMZ "
        "reads one per axis",
        variable, source, join(others, " and "), others.size() == 1 ? "s" : ""));
  }

  bool differs(const std::string& other) {
    try {
      const std::vector<double> array = evaluate(other);
      return !array.empty() &&
             !std::ranges::equal(values, array, [](double a, double b) { return !(a < b || a > b); });
    } catch (const InputError&) {
      return true;
    }
  }

  std::vector<double> evaluate(const std::string& name) {
    std::map<std::string, std::vector<double>> arrays;
    const Steps steps = steps_for(*script_, name);
    for (const GrdeclStep* step : steps) {
      if (step->action == "COPY" && !arrays.contains(step->operand)) {
        throw error_at(
            *step,
            fmt::format("COPY reads {}, which the file does not give; name the file that includes both",
                        excerpt(step->operand)));
      }
      // A short text must not claim a large grid's memory unless it fills the grid.
      if (step->action == "DATA" && std::ssize(step->data) < grid_.count())
        check_count(*step, value_count(*step));
      std::vector<double>& array = arrays[step->target];
      array.resize(grid_.count(), step->target == "ACTNUM" ? 1 : NAN);
      if (step->action == "DATA") {
        assign(*step, array,
               name == variable && steps.size() == 1 && step->file == source && step->box == GrdeclBox{});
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
    if (is_permeability(name) && !steps.empty() && !has_gaps_) fill_from_above(name, arrays[name]);
    return std::move(arrays[name]);
  }

  template <class Visit>
  void for_each_cell(const GrdeclStep& step, const Visit& visit) const {
    const Region region = region_of(step);
    for (const Coord cell : region.box) visit(grid_.index(region.first + cell));
  }

  void apply_activity() {
    if (variable == "ACTNUM" || request_.inactive == GridRequest::Inactive::keep) return;
    const std::vector<double> active = evaluate("ACTNUM");
    const auto inactive = std::ranges::count(active, 0.0);
    if (inactive > 0 && request_.inactive == GridRequest::Inactive::warn) {
      warn(
          fmt::format("ACTNUM in {} marks {} cells as inactive, and they keep their values; name the file in "
                      "mesh.active to leave them out",
                      source, inactive));
    }
    for (std::size_t cell = 0; request_.inactive == GridRequest::Inactive::drop && cell < active.size();
         ++cell) {
      if (active[cell] == 0) values[cell] = NAN;
    }
  }

  std::unique_ptr<GrdeclScript> script_;
  GridRequest request_;
  /// Whether some value is written as nan, which no other cell's value may replace.
  bool has_gaps_ = false;
  bool filled_from_above_ = false;
  Box grid_;
};

}  // namespace

std::unique_ptr<GridFile> read_grdecl(std::string text, const std::filesystem::path& path,
                                      const GridRequest& request) {
  return std::make_unique<GrdeclGrid>(std::move(text), path, request);
}

}  // namespace nnlod
