#pragma once

#include "domain/domain.hpp"
#include "domain/problem.hpp"
#include "study/input.hpp"

namespace nnlod {

/// A problem with its types of face and its site. The deck's main problem has no name.
struct Case {
  std::string name;
  FaceTypes faces{};
  Problem problem;
  Site site = {};
  /// Its files, by their content.
  Settings files = {};
  std::shared_ptr<const WaterTable> water_table = nullptr;
  std::shared_ptr<const Particles> particles = nullptr;

  bool has_source() const {
    return !problem.source.is_zero() || problem.cell_source || !problem.wells.empty();
  }
};

/// The canonical text of a number or a formula.
std::string spell_function(const std::string& text);

/// Throws InputError if none is a Dirichlet face, and the deck has no fixed or leaky cell or initial state.
FaceTypes deck_faces(const Deck& deck, int dim);

/// Collective. The main problem, from the sections `problem`, `well`, `fixed` and `leakage`. Throws
/// InputError for data that is not finite on the mesh, and warns if two Dirichlet faces disagree where they
/// meet.
Case deck_case(const StudyInput& input, const Mesh& mesh);

/// Likewise. The main problem, every case of the deck, and then `further`, on the deck's active cells.
std::vector<Case> deck_cases(const StudyInput& input, const Mesh& mesh, const std::vector<Case>& further);

/// Likewise, with the deck's probes and then its boxes as each problem's regions.
std::vector<Case> observed_cases(const StudyInput& input, const Mesh& mesh, const std::vector<Case>& further);

/// u = 1 on the low face of an axis, 0 on the high one, and no other flow.
Case flow_case(const Mesh& mesh, int axis);

/// The cases that `section.flow_axes` asks for.
std::vector<Case> flow_cases(const Deck& deck, const Mesh& mesh, const std::string& section);

/// Their axes as a setting: "x z".
std::string axes_of(const std::vector<Case>& flows);

}  // namespace nnlod
