#pragma once

#include <compare>

#include "core/range.hpp"

namespace nnlod::nn {

/// What becomes of a product: it replaces C, is added to C, or replaces C by its positive part.
enum class Store { replace, add, relu };

/// C (rows x columns) from A (rows x depth) and B (depth x columns), all dense and row-major.
/// A transposed operand is stored with its two extents exchanged.
struct Product {
  Index rows = 0;
  Index columns = 0;
  Index depth = 0;
  bool transpose_a = false;
  bool transpose_b = false;
  Store store = Store::replace;

  auto operator<=>(const Product&) const = default;
};

/// Computes the product by oneDNN, with `bias`, if given, added to every row. The kernel of each distinct
/// product is built once and kept. Not thread-safe.
void multiply(const Product& product, const float* a, const float* b, float* c, const float* bias = nullptr);

/// The floating-point operations of all products so far.
double flops_multiplied();

}  // namespace nnlod::nn
