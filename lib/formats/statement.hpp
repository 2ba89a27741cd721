#pragma once

#include <array>
#include <bitset>
#include <span>
#include <string>

namespace nnlod {

/// What a file may state, or leave in doubt, beside its values. Each can be ignored on purpose.
enum class Topic {
  position,
  direction,
  spacing,
  rotation,
  inactive,
  pore_volume,
  tensor,
  ntg,
  multipliers,
  records,
  scale,
  wrapping,
  marks,
  thousands,
  barriers,
  rbot,
  time
};

/// As `field.ignore` spells them.
inline constexpr std::array topic_names{"position",    "direction", "spacing", "rotation",    "inactive",
                                        "pore_volume", "tensor",    "ntg",     "multipliers", "records",
                                        "scale",       "wrapping",  "marks",   "thousands",   "barriers",
                                        "rbot",        "time"};

/// Something that a file states, and that the mesh cannot.
struct Statement {
  Topic topic;
  /// A clause that starts with the file's name.
  std::string text;
  /// It matters only to a mesh that has this axis of the file; -1 for any mesh.
  int axis = -1;
  /// Whether a geometry can take it, from the file's `layer_faces` or `multipliers`.
  bool is_geometry = false;
};

class IgnoredTopics {
 public:
  void add(Topic topic) { topics_.set(static_cast<std::size_t>(topic)); }
  bool has(Topic topic) const { return topics_.test(static_cast<std::size_t>(topic)); }

  /// "field.ignore = ...", with these topics and one more.
  std::string key_with(Topic topic) const;
  /// Throws InputError, with the one value of the key that lets all pass, unless each is ignored.
  void require_ignored(std::span<const Statement> statements) const;

 private:
  std::bitset<topic_names.size()> topics_;
};

}  // namespace nnlod
