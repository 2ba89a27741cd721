#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace nnlod {

/// How two-point volumes take the conductance between neighbours in a layer: from the harmonic or the
/// logarithmic mean of their transmissivities, or from their mean thickness and such a mean of A.
enum class Averaging { harmonic, logarithmic, thickness_logarithmic, thickness_harmonic };

/// The cells whose saturated thickness follows u, and MODFLOW 6's options for them. An array has a value per
/// coefficient cell, or is empty for its default.
struct WaterTable {
  /// With `newton`, a face has the saturation of the cell upstream, and dry cells stay in the equations. With
  /// `standard`, each cell conducts by its own saturated thickness, and a dry one drops out.
  enum class Formulation { newton, standard };
  /// The thicknesses in a conductance between layers: the full ones, the saturated ones, or that of the
  /// upper cell alone unless the lower one is full.
  enum class Vertical { constant, variable, dewatered };

  /// Empty if no cell is, so that only `averaging` holds.
  std::vector<std::uint8_t> convertible = {};
  /// The cells whose storage follows their saturation, and what they yield as it falls.
  std::vector<std::uint8_t> storage_convertible = {};
  std::vector<double> specific_yield = {};
  /// Whether such a cell has elastic storage only while it is full.
  bool confined_storage_only = false;

  Averaging averaging = Averaging::harmonic;
  Formulation formulation = Formulation::newton;
  /// The share of a convertible cell's thickness over which pumping fades to 0 at its bottom.
  double well_cutoff = 0;
  /// The heads from which the first steady state is sought.
  std::vector<double> start = {};

  /// For `newton`: whether a face's saturation is that of the cell with the higher bottom.
  bool highest_bottom = false;

  /// The rest is for `standard`.
  Vertical vertical = Vertical::constant;
  /// Whether the flow down into a cell that is not full depends on the upper cell alone.
  bool perched = false;
  /// A dry cell is wetted once the head below it, or if this is positive also a head beside it, is so far
  /// above its bottom; with 0 never. Empty if none is ever wetted.
  std::vector<double> wetting = {};
  /// What moves from a dry cell to the highest wet one below it: "source", and names of leakages.
  std::vector<std::string> falling = {};

  bool has_convertible() const { return !convertible.empty(); }
};

}  // namespace nnlod
