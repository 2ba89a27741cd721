#pragma once

namespace nnlod {

/// The program's version, as MAJOR.MINOR.PATCH.
const char* program_version();

}  // namespace nnlod
