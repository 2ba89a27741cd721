#pragma once

#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <boost/program_options/variables_map.hpp>

#include "deck/deck_input.hpp"

namespace nnlod {

namespace po = boost::program_options;

/// The key table as options of Boost.Program_options, and the values that its parsers find for them.
class KeyOptions {
 public:
  /// Relative paths start from `folder`. If keys `may_repeat`, the last value counts.
  KeyOptions(const KeyTable& keys, const std::filesystem::path& folder, bool may_repeat);

  /// Boost's name for a key as the user wrote it. Its names have one case, and their wildcard stands last,
  /// so `Case.North.Source` is `case.source.North`.
  std::string option_name(const std::string& written);

  /// Converts and keeps an option that was parsed under such a name.
  void store(const po::option& option, const std::string& origin);

  po::options_description description;
  GivenKeys given;

 private:
  std::string nearest_key(const std::string& name) const;

  const KeyTable& keys_;
  /// The sections in which the user chooses names.
  std::set<std::string> families_;
  /// The deck's name for each of Boost's.
  std::map<std::string, std::string> names_;
  po::variables_map values_;
};

}  // namespace nnlod
