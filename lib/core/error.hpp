#pragma once

#include <fmt/core.h>

#include <stdexcept>
#include <string>
#include <utility>

namespace nnlod {

/// Any failure. The message is one line: what is wrong, where, and the remedy.
class Error : public std::runtime_error {
 public:
  explicit Error(const std::string& message) : std::runtime_error(message) {}
  template <class First, class... Rest>
  Error(fmt::format_string<First, Rest...> format, First&& first, Rest&&... rest)
      : std::runtime_error(fmt::format(format, std::forward<First>(first), std::forward<Rest>(rest)...)) {}
};

/// Bad input. The message names the key, or the file and line.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A linear solve diverged or gave numbers that are not finite.
class SolveError : public Error {
 public:
  using Error::Error;
};

/// A solve that more memory might have let through. A caller that retries must not lose this cause.
class MemoryShortage : public SolveError {
 public:
  using SolveError::SolveError;
};

/// The run was asked to stop, and its progress is saved.
class Stopped : public Error {
 public:
  using Error::Error;
};

}  // namespace nnlod
