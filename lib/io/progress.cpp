#include "io/progress.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cmath>
#include <cstdlib>
#include <filesystem>

namespace nnlod {
namespace {

constexpr int bar_width = 20;

/// Open MPI gives each rank a pseudo-terminal even when it feeds a log, so there the launcher's own
/// output decides.
bool is_terminal(std::FILE* stream) {
  if (isatty(fileno(stream)) == 0) return false;
  if (std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr) return true;
  std::error_code ignored;
  const std::string output = std::filesystem::read_symlink(fmt::format("/proc/{}/fd/1", getppid()), ignored);
  return output.starts_with("/dev/pts/") || output.starts_with("/dev/tty");
}

int terminal_columns(std::FILE* stream) {
  winsize size{};
  return ioctl(fileno(stream), TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

Progress::Progress(std::string label, std::string units, Index done, Index total, bool shown,
                   std::FILE* stream)
    : label_(std::move(label)),
      units_(std::move(units)),
      start_(done),
      total_(total),
      stream_(shown ? stream : nullptr),
      terminal_(shown && is_terminal(stream)),
      next_report_(terminal_ ? 1 : 2) {}

void Progress::update(Index done, const std::string& note) {
  if (stream_ == nullptr || done <= start_) return;
  const double elapsed = watch_.seconds();
  if (elapsed < next_report_) return;
  next_report_ = elapsed + (terminal_ ? 0.2 : std::clamp(elapsed / 2, 5.0, 60.0));

  done = std::min(done, total_);
  const double left = elapsed * static_cast<double>(total_ - done) / static_cast<double>(done - start_);
  const std::string count =
      units_.empty() ? duration_text(elapsed) : fmt::format("{}/{} {}", done, total_, units_);
  const std::string figures = fmt::format("{} ({}%), {} left{}{}", count, 100 * done / total_,
                                          duration_text(left), note.empty() ? "" : ", ", note);
  if (terminal_) {
    const std::string filled(bar_width * done / total_, '#');
    const std::string line = fmt::format("{} [{:<{}}] {}", label_, filled, bar_width, figures);
    std::fprintf(stream_, "\r%s\033[K", line.substr(0, terminal_columns(stream_) - 1).c_str());
    bar_drawn_ = true;
  } else {
    std::fprintf(stream_, "%s: %s\n", label_.c_str(), figures.c_str());
  }
  std::fflush(stream_);
}

void Progress::clear() {
  if (!bar_drawn_) return;
  std::fputs("\r\033[K", stream_);
  std::fflush(stream_);
  bar_drawn_ = false;
}

std::string duration_text(double seconds) {
  const auto whole = static_cast<Index>(std::ceil(std::min(seconds, 1e15)));
  if (whole < 60) return fmt::format("{} s", whole);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
}

}  // namespace nnlod
