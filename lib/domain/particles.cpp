#include "domain/particles.hpp"

#include <fmt/format.h>

namespace nnlod {

std::vector<std::string> particle_quantities(const Domain& domain) {
  std::vector<std::string> names;
  if (!domain.particles) return names;
  for (const Particles::Start& start : domain.particles->starts) {
    names.push_back("travel_time/" + start.name);
    for (const std::string& outlet : domain.particles->outlets)
      names.push_back(fmt::format("arrival/{}/{}", start.name, outlet));
  }
  return names;
}

std::vector<std::string> particle_maps(const Domain& domain) {
  std::vector<std::string> names;
  if (!domain.particles) return names;
  for (const Particles::Capture& capture : domain.particles->captures)
    names.push_back("capture/" + capture.name);
  return names;
}

}  // namespace nnlod
