#include "formats/statement.hpp"

#include "core/error.hpp"
#include "text/strings.hpp"

namespace nnlod {

std::string IgnoredTopics::key_with(Topic topic) const {
  std::string key = "field.ignore =";
  for (std::size_t other = 0; other < topic_names.size(); ++other) {
    if (topics_.test(other) || other == static_cast<std::size_t>(topic))
      key.append(" ").append(topic_names[other]);
  }
  return key;
}

void IgnoredTopics::require_ignored(std::span<const Statement> statements) const {
  IgnoredTopics needed = *this;
  std::vector<std::string> texts;
  Topic last{};
  for (const Statement& statement : statements) {
    if (needed.has(statement.topic)) continue;
    needed.add(last = statement.topic);
    texts.push_back(statement.text);
  }
  if (texts.empty()) return;
  throw InputError("{}; to do without {} on purpose, set {}", join(texts, "; "),
                   texts.size() == 1 ? "that" : "these", needed.key_with(last));
}

}  // namespace nnlod
