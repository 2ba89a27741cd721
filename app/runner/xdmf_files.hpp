#pragma once

#include "runner/command.hpp"

namespace nnlod {

/// The root describes the command's HDF5 files for ParaView. A failure is only a warning.
void write_xdmf_files(const Command& command, const Context& context);

}  // namespace nnlod
