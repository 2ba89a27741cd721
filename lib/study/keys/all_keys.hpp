#pragma once

#include "deck/key_table.hpp"

namespace nnlod {

/// Every key, with each command's overrides of the field. One deck serves all commands and the library.
const KeyTable& all_keys();

/// The most samples of one run, and the largest first sample.
inline constexpr double max_samples = 1e12;

// Each of these stands in the file that reads its keys.
void declare_mesh_keys(KeyTable& keys);
void declare_lod_keys(KeyTable& keys);
void declare_random_field_keys(KeyTable& keys);
void declare_field_file_keys(KeyTable& keys);
void declare_anisotropy(KeyTable& keys);
void declare_problem_keys(KeyTable& keys);
void declare_site_keys(KeyTable& keys);
void declare_network_keys(KeyTable& keys);
void declare_train_keys(KeyTable& keys);
void declare_ensemble_keys(KeyTable& keys);

// Keys that several commands have, each in its own section.
void declare_first_sample(KeyTable& keys, const std::string& section);
void declare_flow_axes(KeyTable& keys, const std::string& section);

/// `section.samples` samples from `section.first_sample`.
Range sample_range(const Deck& deck, const std::string& section);

}  // namespace nnlod
