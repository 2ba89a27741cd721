#include <algorithm>
#include <cmath>
#include <set>

#include "core/error.hpp"
#include "formats/grdecl_arrays.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// A cell in which one of these is 0 has no pore volume.
constexpr std::array pore_volume_factors{"PORO", "NTG", "MULTPV", "PORV"};

bool is_geometry(const std::string& name) {
  static const std::set<std::string> names{"ACTNUM",   "COORD", "COORDSYS", "DX",       "DXV",      "DY",
                                           "DYV",      "DZ",    "DZV",      "GDORIENT", "GRIDUNIT", "MAPAXES",
                                           "MAPUNITS", "PINCH", "TOPS",     "ZCORN"};
  return names.contains(name);
}

/// Without a variable: the only permeability that is listed, or else the only property. If the caller
/// `takes_tensor`, the first of several permeabilities stands for them.
std::string chosen_array(const GrdeclScript& script, const std::string& variable, const std::string& source,
                         bool takes_tensor) {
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
  if (variable.empty() && takes_tensor && !all.empty() && is_permeability(*all.begin())) return *all.begin();
  const auto skipped = std::ranges::find(script.statements, Topic::records, &Statement::topic);
  const std::string doubt = skipped == script.statements.end() ? "" : " (" + skipped->text + ")";
  if (all.empty())
    throw InputError("{} holds no keyword with cell values{}; check that it is the right file", source,
                     doubt);
  throw InputError("{} {}{}; set field.variable to one of {}", source,
                   variable.empty() ? "holds several arrays" : "has no keyword " + excerpt(variable), doubt,
                   excerpt(join({all.begin(), all.end()}, ", "), 200));
}

/// The reach of all boxes, if that is a grid of as many cells as the whole `list` has values; else nothing.
std::vector<Index> extents_of_boxes(const GrdeclScript& script, const GrdeclStep& list) {
  std::vector<Index> reach(3);
  double cells = 1;
  for (int axis = 0; axis < 3; ++axis) {
    for (const GrdeclStep& step : script.steps) reach[axis] = std::max(reach[axis], step.box[2 * axis + 1]);
    cells *= static_cast<double>(reach[axis]);
  }
  const bool fits = list.box == GrdeclBox{} && cells > 0 && cells == static_cast<double>(value_count(list));
  return fits ? reach : std::vector<Index>();
}

/// Arrays are expanded only when their count is known to fit the mesh.
class GrdeclGrid final : public HeldGrid {
 public:
  GrdeclGrid(std::string text, const std::filesystem::path& path, const GridRequest& request)
      : script_(std::make_unique<GrdeclScript>(std::move(text), path)), request_(request) {
    source = path.string();
    std::string array = to_upper(request.variable);
    if (request.is_mask && (array.empty() || array == "ACTNUM") && !activity_arrays().empty()) {
      variable = "ACTNUM";
      array = activity_arrays().front();
    } else {
      variable = array =
          chosen_array(*script_, request.variable.empty() ? request.fallback_variable : request.variable,
                       source, !request.ignored.has(Topic::tensor));
    }
    find_extents(steps_for(*script_, array));
    for (int axis = 0; axis < 3 && is_permeability(variable); ++axis) {
      if (const std::string along = std::string("PERM") + "XYZ"[axis]; arrays_->has(along))
        tensor[axis] = along;
    }
  }

  void complete(const Box& grid) override {
    if (std::exchange(is_complete_, true)) return;
    const bool is_one_grid = arrangement == Arrangement::grid || grid.count() == count();
    if (arrangement == Arrangement::list && is_one_grid) arrays_.emplace(*script_, Box{3, grid.extent});
    const bool is_flow = is_permeability(variable) && !request_.is_mask;
    std::ranges::copy_if(script_->statements, std::back_inserter(statements), [&](const Statement& one) {
      return is_flow || one.topic == Topic::records || one.topic == Topic::spacing;
    });
    if (is_one_grid) or_state(Topic::spacing, [&] { read_grdecl_geometry(*arrays_, *this); });
    find_activity();
    if (!is_flow) return;
    or_state(Topic::pore_volume, [&] { check_least_pore_volume(); });
    or_state(Topic::ntg, [&] { check_net_to_gross(); });
    for (int axis = 0; axis < 3; ++axis) {
      for (const char* side : {"", "-"})
        or_state(Topic::multipliers,
                 [&] { check_multipliers(fmt::format("MULT{}{}", "XYZ"[axis], side), axis); });
    }
  }

  GridFile* activity() override { return activity_.values.empty() ? nullptr : &activity_; }

  std::unique_ptr<GridFile> layer_faces(int side) override {
    auto faces = std::make_unique<HeldGrid>();
    faces->values = grdecl_depths(*arrays_, side);
    return faces;
  }

  std::unique_ptr<GridFile> multipliers(int axis) override {
    const std::string name = fmt::format("MULT{}", "XYZ"[axis]);
    const std::vector<double> forward = arrays_->evaluate(name), backward = arrays_->evaluate(name + "-");
    if (forward.empty() && backward.empty()) return nullptr;
    auto factors = std::make_unique<HeldGrid>();
    const Box& grid = arrays_->grid();
    for (const Coord cell : grid) {
      const Coord next = cell + corner_offset(1 << axis);
      double factor = 1;
      if (grid.contains(next) && is_active(grid.index(cell)) && is_active(grid.index(next))) {
        factor = (forward.empty() ? 1 : forward[grid.index(cell)]) *
                 (backward.empty() ? 1 : backward[grid.index(next)]);
      }
      if (!(factor >= 0 && std::isfinite(factor)))
        throw InputError("{}: {} holds {}; give factors of 0 or more", source, name, factor);
      factors->values.push_back(factor);
    }
    return factors;
  }

  bool differs_from(const std::string& other) override {
    if (other == variable) return false;
    if (values.empty()) values = net_values(variable, this);
    const std::vector<double> array = net_values(other);
    for (std::size_t cell = 0; cell < array.size(); ++cell) {
      if (is_active(cell) && (array[cell] < values[cell] || array[cell] > values[cell])) return true;
    }
    return false;
  }

  double held_bytes() const override {
    return HeldGrid::held_bytes() + 8.0 * static_cast<double>(activity_.values.size());
  }

  void read(Index first, std::span<double> out) override {
    if (script_) {
      const bool is_activity = request_.is_mask && variable == "ACTNUM";
      if (values.empty()) values = is_activity ? std::vector(count(), 1.0) : net_values(variable, this);
      for (std::size_t cell = 0; cell < values.size() && (is_activity || request_.drops_inactive); ++cell) {
        if (!is_active(cell)) values[cell] = NAN;
      }
      arrays_.reset();
      script_.reset();
    }
    HeldGrid::read(first, out);
  }

 private:
  void find_extents(const GrdeclSteps& steps) {
    std::vector<Index> extents = script_->extents;
    const auto listed = std::ranges::find(steps, "DATA", &GrdeclStep::action);
    const bool has_boxes = std::ranges::any_of(steps, [](auto* step) { return step->box != GrdeclBox{}; });
    if (extents.empty() && (has_boxes || listed == steps.end())) extents = request_.file_cells;
    if (extents.empty() && listed != steps.end() && (has_boxes || request_.file_cells.empty()))
      extents = extents_of_boxes(*script_, **listed);
    if (!extents.empty()) {
      extents.resize(3, 1);
      arrangement = Arrangement::grid;
      shape = {1, extents[2], extents[1], extents[0]};
    } else if (!has_boxes && listed != steps.end()) {
      shape = {value_count(**listed)};
      extents = {shape[0], 1, 1};
      if (const auto data = (*listed)->data; data.find(',') != data.npos && data.find('.') == data.npos)
        count_hint = "commas part its values, and mark no decimals";
    } else {
      throw InputError("{} does not state the size of its grid; set field.file_cells", source);
    }
    checked_count(shape, max_grid_values, source + ": " + excerpt(variable));
    arrays_.emplace(
        *script_,
        Box{3, {static_cast<int>(extents[0]), static_cast<int>(extents[1]), static_cast<int>(extents[2])}});
  }

  /// An array that cannot be worked out is no obstacle to one who ignores its topic.
  template <class Read>
  void or_state(Topic topic, const Read& read_arrays) {
    try {
      read_arrays();
    } catch (const InputError& error) {
      statements.push_back({topic, error.what()});
    }
  }

  std::vector<std::string> activity_arrays() const {
    std::vector<std::string> names{"ACTNUM"};
    if (!request_.ignored.has(Topic::pore_volume))
      names.insert(names.end(), pore_volume_factors.begin(), pore_volume_factors.end());
    std::erase_if(names, [&](const std::string& name) { return steps_for(*script_, name).empty(); });
    return names;
  }

  bool is_active(std::size_t cell) const { return activity_.values.empty() || activity_.values[cell] != 0; }

  void find_activity() {
    for (const std::string& name : activity_arrays()) {
      const auto leave_out_zeros = [&] {
        const std::vector<double> array = arrays_->evaluate(name);
        if (std::ranges::count(array, 0.0) > 0) activity_.values.resize(array.size(), 1);
        for (std::size_t cell = 0; cell < array.size(); ++cell) {
          if (array[cell] == 0) activity_.values[cell] = 0;
        }
      };
      if (name == "ACTNUM" && request_.is_mask) {
        leave_out_zeros();
      } else {
        or_state(name == "ACTNUM" ? Topic::inactive : Topic::pore_volume, leave_out_zeros);
      }
    }
  }

  /// The array, times NTG if that applies to it.
  std::vector<double> net_values(const std::string& name, HeldGrid* owner = nullptr) {
    std::vector<double> array = arrays_->evaluate(name, owner);
    if (name == "PERMX" || name == "PERMY")
      std::ranges::transform(net_to_gross_, array, array.begin(), std::multiplies());
    return array;
  }

  bool changes_flow(const std::vector<double>& factors) const {
    for (std::size_t cell = 0; cell < factors.size(); ++cell) {
      if (factors[cell] != 1 && is_active(cell)) return true;
    }
    return false;
  }

  void check_net_to_gross() {
    if (request_.ignored.has(Topic::ntg)) return;
    std::vector<double> ratios = arrays_->evaluate("NTG");
    if (!changes_flow(ratios)) return;
    if (!request_.applies_net_to_gross)
      return statements.push_back(
          {Topic::ntg, source + " has NTG, which can scale only a field of A itself"});
    net_to_gross_ = std::move(ratios);
    if (request_.has_own_vertical) return;
    statements.push_back(
        {Topic::ntg,
         source + " has NTG, which leaves the vertical flow alone, so field.tensor must name PERMZ", 2});
  }

  void check_multipliers(const std::string& name, int axis) {
    if (!changes_flow(arrays_->evaluate(name))) return;
    statements.push_back(
        {Topic::multipliers,
         fmt::format("{} has {}, which changes the flow in a simulator, but is not the mesh's", source, name),
         axis, true});
  }

  /// A simulator leaves out the cells below MINPV. Its unit may be the barrel, of 5.6 cubic feet.
  void check_least_pore_volume() {
    double limit = 0;
    for (const char* name : {"MINPV", "MINPORV"})
      arrays_->for_each_listed(name, 1, [&](double volume) { limit = std::max(limit, 5.615 * volume); });
    if (limit == 0) return;
    std::vector<double> volumes(count(), axes.size() == 3 ? 1 : 0);
    for (const FileAxis& axis : axes) {
      for (Index cell = 0; cell < count(); ++cell) {
        const Index place = cell / axis.stride % axis.extent;
        volumes[cell] *= axis.faces.empty() ? 0 : std::abs(axis.faces[place + 1] - axis.faces[place]);
      }
    }
    for (const char* name : {"PORO", "NTG", "MULTPV"}) {
      const std::vector<double> factors = arrays_->evaluate(name);
      std::ranges::transform(factors, volumes, volumes.begin(), std::multiplies());
    }
    for (std::size_t cell = 0; cell < volumes.size(); ++cell) {
      if (is_active(cell) && volumes[cell] < limit)
        return statements.push_back(
            {Topic::pore_volume, source + " has MINPV, by which a simulator may leave out more cells"});
    }
  }

  std::unique_ptr<GrdeclScript> script_;
  std::optional<GrdeclArrays> arrays_;
  GridRequest request_;
  /// Without values if every cell is active.
  HeldGrid activity_;
  /// Empty unless it is applied.
  std::vector<double> net_to_gross_;
  bool is_complete_ = false;
};

}  // namespace

std::unique_ptr<GridFile> read_grdecl(std::string text, const std::filesystem::path& path,
                                      const GridRequest& request) {
  return std::make_unique<GrdeclGrid>(std::move(text), path, request);
}

}  // namespace nnlod
