#include "study/input.hpp"

#include "deck/deck_input.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {

GivenKeys read_deck(const KeyTable& keys, const std::string& name, const Comm& world) {
  constexpr Index max_deck_bytes = 1'000'000;
  std::string text;
  std::string folder;
  world.agree([&] {
    if (!world.is_root()) return;
    std::error_code ignored;
    if (!std::filesystem::exists(name, ignored) && name.find('/') == std::string::npos &&
        !name.ends_with(".ini")) {
      throw InputError(
          "there is no deck {}; if that is an item of a list, write the list in quotes, as in "
          "--mesh.coarse=\"8 8\"",
          excerpt(name));
    }
    text = read_text(name, max_deck_bytes);
    const bool has_folder = std::filesystem::is_regular_file(name) && name != "/dev/stdin";
    folder = has_folder ? std::filesystem::absolute(name).parent_path() : std::filesystem::current_path();
  });
  world.broadcast(text);
  world.broadcast(folder);
  return parse_deck_text(keys, text, name, folder);
}

}  // namespace nnlod
