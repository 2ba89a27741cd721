#pragma once

#include "store/file_header.hpp"

namespace nnlod {

/// Adds to the deck and the settings of a file what the release that wrote it implied without recording it.
/// `read_header` calls this, so no other code meets an old header. It changes nothing in a new one.
void upgrade(FileHeader& header);

/// Whether a Dirichlet face has a formula. Only then is `problem.face_nodes` among a file's settings, as it
/// otherwise leaves u as it is.
bool has_dirichlet_formula(const Settings& keys);

/// What the stored samples get in an array that their release did not write; nothing if all releases did.
std::optional<double> implied_row_value(const FileFormat& format, const std::string& array);

}  // namespace nnlod
