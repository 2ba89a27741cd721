#include "core/version.hpp"

namespace nnlod {

const char* program_version() { return NNLOD_VERSION; }

}  // namespace nnlod
