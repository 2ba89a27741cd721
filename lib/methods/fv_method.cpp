#include "core/error.hpp"
#include "methods/registry.hpp"

namespace nnlod {
namespace {

void require_fv(const MethodTask& /*task*/) { throw InputError("the method fv is not available; use fem"); }

}  // namespace

const MethodKind fv_method{
    .name = "fv", .is_exact = true, .merges_cells = true, .has_cells = true, .require = require_fv};

}  // namespace nnlod
