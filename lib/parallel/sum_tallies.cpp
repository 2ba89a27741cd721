#include "parallel/sum_tallies.hpp"

#include <sstream>

namespace nnlod {

Tallies combine_tallies(const Comm& comm, const Tallies& mine, double (*combine)(double, double)) {
  std::string names;
  std::vector<double> counts;
  for (const auto& [name, count] : mine) {
    names.append(name).append("\n");
    counts.push_back(count);
  }
  const std::vector<char> all_names = comm.all_gather<char>(names);
  std::istringstream lines(std::string(all_names.begin(), all_names.end()));
  Tallies combined;
  std::string name;
  for (const double count : comm.all_gather<double>(counts)) {
    std::getline(lines, name);
    combined[name] = combine(combined[name], count);
  }
  return combined;
}

}  // namespace nnlod
