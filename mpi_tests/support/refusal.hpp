#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>

#include "core/error.hpp"

namespace nnlod {

/// Whether `work` throws an InputError of one line that holds `expected`.
inline testing::AssertionResult refused(const std::function<void()>& work, const std::string& expected) {
  try {
    work();
  } catch (const InputError& error) {
    const std::string message = error.what();
    if (message.find(expected) != std::string::npos && message.find('\n') == std::string::npos) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure() << "expected '" << expected << "' in: " << message;
  }
  return testing::AssertionFailure() << "accepted; expected '" << expected << "'";
}

}  // namespace nnlod
