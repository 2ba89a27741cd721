#include "study/results.hpp"

#include <nlohmann/json.hpp>

namespace nnlod {

using Json = nlohmann::ordered_json;

struct Results::Document {
  Json root = Json::object();

  /// A place is found anew each time, since adding a member moves its siblings.
  Json& at(const Results& place) {
    Json* node = &root;
    for (const auto& step : place.path_)
      node = std::visit([&](const auto& key) { return &(*node)[key]; }, step);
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
  return document_->at(*this).dump(2, ' ', false, Json::error_handler_t::replace);
}

}  // namespace nnlod
