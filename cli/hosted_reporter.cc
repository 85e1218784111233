#include "cli/hosted_reporter.h"

#include <fcntl.h>

#include <algorithm>
#include <charconv>
#include <csignal>
#include <utility>

#include "base/path.h"
#include "base/setup_error.h"
#include "cli/sandbox_run.h"
#include "sandbox/host_file_system.h"

namespace assay::hosted {
namespace {

constexpr std::string_view kBannerStart = "Backend: ";
constexpr std::string_view kRefusal = "Policy cannot be fully enforced";

/// Has the kernel kill the reaper when anything happens on `lifeline`. That ends the command and
/// leaves this process to clean up. If the reaper cannot be found, this process is killed instead.
void tie_command_to(int lifeline) {
  const std::string children = HostFileSystem().read("/proc/thread-self/children", 0, 16);
  pid_t victim = getpid();
  std::from_chars(children.data(), children.data() + children.size(), victim);
  if (fcntl(lifeline, F_SETOWN, victim) != 0 || fcntl(lifeline, F_SETSIG, SIGKILL) != 0 ||
      fcntl(lifeline, F_SETFL, O_ASYNC) != 0) {
    fail_to("tie the command to its caller");
  }
}

}  // namespace

void Reporter::take(const Diagnostic& diagnostic) {
  diagnostics_.push_back(diagnostic);
  remarks_.push_back(remark_of(diagnostic));
}

// The banner is printed once the child is confined, and just before it is let go.
void Reporter::take(std::string_view text) {
  bool has_banner = false;
  while (!text.empty()) {
    const std::string_view line = take_until(text, '\n');
    has_banner = has_banner || line.starts_with(kBannerStart);
    if (!line.empty()) take_line(line);
  }
  if (!has_banner || std::exchange(started_, true)) return;
  tie_command_to(lifeline_);
  if (!send(channel_, reply(Result::Started))) throw SetupError("The caller has gone");
}

Reply Reporter::reply(Result result, int value) {
  return {result, value, std::exchange(remarks_, {})};
}

Reply Reporter::reply_for(int status) {
  const auto says = [&](auto wanted, auto field) {
    return std::ranges::count(remarks_, wanted, field) != 0;
  };
  if (status < 0) return reply(Result::Signalled, -status);
  if (!says(Severity::Error, &Remark::severity)) return reply(Result::Exited, status);
  if (status == kExitTimeout) return reply(Result::TimedOut);
  if (status == kExitNotFound) return reply(Result::NotFound);
  if (status == kExitCannotExecute) return reply(Result::CannotExecute);
  if (has_errors(diagnostics_)) return reply(verdict_on(diagnostics_));
  return reply(says(kRefusal, &Remark::message) ? Result::Unenforceable : Result::Failed);
}

void Reporter::take_line(std::string_view line) {
  const std::string text = std::string(line) + "\n";
  const auto after = [&](std::string_view label) {
    if (!line.starts_with(label)) return false;
    line.remove_prefix(label.size());
    return true;
  };
  if (!remarks_.empty() && line.starts_with(' ')) {
    remarks_.back().message.append("\n").append(line);
  } else if (after("HINT: ")) {
    // One that stands alone, or follows the banner, is about the program's flags.
    if (remarks_.empty() || remarks_.back().severity == Severity::Note) return;
    std::string& hint = remarks_.back().hint;
    hint.append(hint.empty() ? "" : "; ").append(line);
  } else if (after("ERROR: ")) {
    remarks_.push_back({Severity::Error, std::string(line)});
  } else if (after("WARN: ") || after("INFO: ")) {
    remarks_.push_back({Severity::Warning, std::string(line)});
  } else {
    remarks_.push_back({Severity::Note, std::string(line)});
  }
  remarks_.back().text += text;
}

}  // namespace assay::hosted
