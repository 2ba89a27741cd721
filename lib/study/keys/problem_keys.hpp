#pragma once

#include "fem/problem.hpp"
#include "grid/mesh.hpp"
#include "study/context.hpp"

namespace nnlod {

/// A problem with its types of face. The deck's main problem has no name.
struct Case {
  std::string name;
  FaceTypes faces{};
  Problem problem;
};

/// Throws InputError if none is a Dirichlet face.
FaceTypes deck_faces(const Deck& deck, int dim);

/// Collective. The sections `problem` and `well`. Throws InputError for data that is not finite on the
/// mesh, and warns if two Dirichlet faces disagree where they meet.
Problem deck_problem(const Context& context, const Mesh& mesh);

/// Likewise. The main problem; then the section `case`, in which each name is the main problem with some keys
/// changed; then `further`.
std::vector<Case> deck_cases(const Context& context, const Mesh& mesh, const std::vector<Case>& further);

/// The positions of the cases that have the same types of face, and so one matrix. The first case leads.
std::vector<std::vector<std::size_t>> group_by_faces(const std::vector<Case>& cases);

/// u = 1 on the low face of an axis, 0 on the high one, and no other flow.
Case flow_case(const Mesh& mesh, int axis);

/// The key `section.flow_axes`, and the cases that it asks for.
void declare_flow_axes(KeyTable& keys, const std::string& section);
std::vector<Case> flow_cases(const Deck& deck, const Mesh& mesh, const std::string& section);

}  // namespace nnlod
