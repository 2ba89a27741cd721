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
  Results operator[](const std::string& name) const { return below(name); }
  /// A new last item of the array here.
  Results append() const;

  /// A switch, number or text, or a vector of them.
  template <class T>
  Results& operator=(const T& value) {
    if constexpr (std::integral<T> && !std::same_as<T, bool>) {
      set(static_cast<Index>(value));
    } else if constexpr (std::convertible_to<T, Value>) {
      set(value);
    } else {
      set(std::vector<double>());
      for (const auto& item : value) append() = item;
    }
    return *this;
  }

  /// The JSON text of what is here.
  std::string text() const;

 private:
  struct Document;
  using Value = std::variant<bool, double, Index, std::string, std::vector<double>>;
  using Step = std::variant<std::string, std::size_t>;
  void set(const Value& value);
  Results below(Step step) const;

  std::shared_ptr<Document> document_;
  std::vector<Step> path_;
};

}  // namespace nnlod
