#pragma once

#include "jobs/job.hpp"
#include "methods/method.hpp"
#include "study/keys/problem_keys.hpp"

namespace nnlod {

/// Collective. The settings of a file that the job continues; none if it is absent or will be replaced.
Settings continued_settings(const JobInput& input, const std::filesystem::path& file);
/// Collective. Likewise for a file that the job only reads.
Settings settings_of(const std::filesystem::path& file, const Comm& world);

/// The method of a deck that names none: see `default_method`. A run keeps the one that it was begun with,
/// whose `stored` settings have it among the methods under `key`.
Method unnamed_method(const Mesh& mesh, const std::vector<Case>& cases, const Settings& stored,
                      const std::string& key);

/// Puts the methods that a job took for a key into the deck that its files and its summary record.
void record_methods(const std::string& key, const std::vector<Method>& methods, Settings& resolved);

}  // namespace nnlod
