#pragma once

#include <concepts>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// A place in a JSON document, cheap to include and to copy: `results["l2_error"]["max"] = 0.5`.
/// Members keep the order in which they are set. A number that is not finite is written as null.
class Results {
 public:
  /// A new, empty document.
  Results();

  /// A member of the object here.
  Results operator[](const std::string& name) const;
  /// A new last item of the array here.
  Results append() const;

  Results& operator=(bool value);
  Results& operator=(double value);
  Results& operator=(Index value);
  Results& operator=(const std::string& value);
  Results& operator=(const char* value) { return *this = std::string(value); }
  template <std::integral Integer>
  Results& operator=(Integer value) {
    return *this = static_cast<Index>(value);
  }
  template <class T>
  Results& operator=(const std::vector<T>& values) {
    set_empty_array();
    for (const T& value : values) append() = value;
    return *this;
  }

  /// The JSON text of what is here.
  std::string text() const;

 private:
  struct Document;
  void set_empty_array();

  std::shared_ptr<Document> document_;
  std::vector<std::variant<std::string, std::size_t>> path_;
};

}  // namespace nnlod
