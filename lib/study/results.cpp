#include "study/results.hpp"

#include <nlohmann/json.hpp>

namespace nnlod {

using Json = nlohmann::ordered_json;

namespace {

Json& step_into(Json& array, std::size_t position) { return array[position]; }

/// The latest members are those most asked for.
Json& step_into(Json& object, const std::string& name) {
  if (object.is_object()) {
    auto& members = object.get_ref<Json::object_t&>();
    const auto found = std::find_if(members.rbegin(), members.rend(),
                                    [&](const auto& member) { return member.first == name; });
    if (found != members.rend()) return found->second;
  }
  return object[name];
}

std::string on_one_line(const Json& node) {
  return node.dump(-1, ' ', false, Json::error_handler_t::replace);
}

bool holds_only_numbers(const Json& node) {
  return node.is_array() ? std::all_of(node.begin(), node.end(), holds_only_numbers)
                         : node.is_number() || node.is_null();
}

/// Indented, but with each array of numbers on one line.
void print(const Json& node, const std::string& line_break, std::string& text) {
  if (!node.is_structured() || node.empty() || holds_only_numbers(node)) {
    text += on_one_line(node);
    return;
  }
  const std::string inner = line_break + "  ";
  text += node.is_object() ? '{' : '[';
  for (auto item = node.begin(); item != node.end(); ++item) {
    text.append(item == node.begin() ? "" : ",").append(inner);
    if (node.is_object()) text.append(on_one_line(item.key())).append(": ");
    print(*item, inner, text);
  }
  text.append(line_break).push_back(node.is_object() ? '}' : ']');
}

}  // namespace

struct Results::Document {
  Json root = Json::object();

  /// A place is found anew each time, since adding a member moves its siblings.
  Json& at(const Results& place) {
    Json* node = &root;
    for (const auto& step : place.path_)
      node = std::visit([&](const auto& key) { return &step_into(*node, key); }, step);
    return *node;
  }
};

Results::Results() : document_(std::make_shared<Document>()) {}

Results Results::below(Step step) const {
  Results place = *this;
  place.path_.push_back(std::move(step));
  return place;
}

Results Results::append() const {
  Json& array = document_->at(*this);
  array.push_back(nullptr);
  return below(array.size() - 1);
}

void Results::set(const Value& value) {
  std::visit([&](const auto& held) { document_->at(*this) = held; }, value);
}

std::string Results::text() const {
  std::string all;
  print(document_->at(*this), "\n", all);
  return all;
}

}  // namespace nnlod
