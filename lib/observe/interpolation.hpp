#pragma once

namespace nnlod {

/// The quasi-interpolation I_H: element-wise L2 projection, plain or weighted by the coefficient.
enum class Interpolation { l2, weighted };

}  // namespace nnlod
