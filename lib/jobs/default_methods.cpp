#include "jobs/default_methods.hpp"

#include "store/file_header.hpp"

namespace nnlod {

Settings settings_of(const std::filesystem::path& file, const Comm& world) {
  std::string text;
  world.agree([&] {
    if (std::error_code ignored; world.is_root() && std::filesystem::exists(file, ignored))
      text = to_text(read_header(Hdf5Reader(file)).provenance.settings);
  });
  world.broadcast(text);
  return settings_from_text(text);
}

Settings continued_settings(const JobInput& input, const std::filesystem::path& file) {
  return input.overwrite ? Settings() : settings_of(file, input.world);
}

Method unnamed_method(const Mesh& mesh, const std::vector<Case>& cases, const Settings& stored,
                      const std::string& key) {
  if (!stored.empty())
    return {stored.contains(key) && stored.at(key) == fv_method.name ? &fv_method : &fem_method};
  for (const Case& one : cases) {
    const Domain domain{
        .mesh = mesh, .site = one.site, .water_table = one.water_table, .particles = one.particles};
    if (const Method method = default_method(domain, {&one.problem, 1}); method != Method{}) return method;
  }
  return {};
}

void record_methods(const std::string& key, const std::vector<Method>& methods, Settings& resolved) {
  if (resolved.contains(key)) resolved[key] = names_of(methods);
}

}  // namespace nnlod
