#pragma once

#include <span>

#include "core/aligned_vector.hpp"
#include "domain/box.hpp"

// Passes over whole, aligned vectors of doubles, with one sample in each lane.

namespace nnlod {

/// Replaces each value by its exponential.
void exponentiate(AlignedVector<double>& values);

/// The least and the largest value in each lane.
void find_extremes(std::span<const double> values, double* least, double* most);

/// Whether any lane of these positive values differs by more than a factor between neighbouring cells.
bool has_jump(std::span<const double> values, const Box& cells, double factor);

/// `half` is the first or the second half of the first of as many vectors of floats. Each lane has a factor.
void narrow_to_half(std::span<const double> values, const double* factors, float* half);
/// Also gives each lane's Euclidean norm of what it adds.
void add_from_half(const float* half, const double* factors, std::span<double> values, double* norms);

/// Takes the matrix of `MixedLanes::Cells` times `values` from `residual`, in 2D or 3D.
void subtract_cell_products(int dim, std::span<const int> cells, const double* stiffness,
                            const double* coefficients, const double* values, double* residual);

}  // namespace nnlod
