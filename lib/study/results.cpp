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

Results Results::operator[](const std::string& name) const {
  Results member = *this;
  member.path_.emplace_back(name);
  return member;
}

Results Results::append() const {
  Json& array = document_->at(*this);
  Results item = *this;
  item.path_.emplace_back(array.size());
  array.push_back(nullptr);
  return item;
}

Results& Results::operator=(bool value) {
  document_->at(*this) = value;
  return *this;
}

Results& Results::operator=(double value) {
  document_->at(*this) = value;
  return *this;
}

Results& Results::operator=(Index value) {
  document_->at(*this) = value;
  return *this;
}

Results& Results::operator=(const std::string& value) {
  document_->at(*this) = value;
  return *this;
}

void Results::set_empty_array() { document_->at(*this) = Json::array(); }

std::string Results::text() const {
  return document_->at(*this).dump(2, ' ', false, Json::error_handler_t::replace);
}

}  // namespace nnlod
