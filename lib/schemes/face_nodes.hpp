#pragma once

#include "domain/domain.hpp"
#include "domain/problem.hpp"

namespace nnlod {

/// The Dirichlet faces, as bits, on which the hat of a node of `grid` covers a fine node that is active and
/// not fixed. The fine cells subdivide the cells `grid`.
unsigned dirichlet_faces_of(const Domain& domain, const Box& grid, const Coord& node);

/// The mean of the Dirichlet values of those `faces` at that node. With a `Problem::resolution` finer than
/// `grid`, each is the L2 projection of the formula, cell by cell, so that no narrow feature falls between
/// nodes.
double dirichlet_value_at(const Mesh& mesh, const Problem& problem, const Box& grid, const Coord& node,
                          unsigned faces);

}  // namespace nnlod
