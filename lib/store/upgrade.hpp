#pragma once

#include "store/file_header.hpp"

namespace nnlod {

/// Adds to the deck and the settings of a file what the release that wrote it implied without recording it.
/// `read_header` calls this, so no other code meets an old header. It changes nothing in a new one.
void upgrade(FileHeader& header);

/// Makes `problem.face_nodes` one of a result's settings if it changes a number, and otherwise none. It does
/// where a Dirichlet face has a formula, and where `fem` shares a flow between two such faces that meet.
void record_face_nodes(const Settings& deck, Settings& settings);

/// What the stored samples get in an array that their release did not write; nothing if all releases did.
std::optional<double> implied_row_value(const FileFormat& format, const std::string& array);

}  // namespace nnlod
