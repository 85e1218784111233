// The input is an audit log. It is also tried as the name of a file in one.

#include <sys/mman.h>

#include <algorithm>
#include <filesystem>
#include <tuple>

#include "base/fd.h"
#include "base/path.h"
#include "base/text.h"
#include "fuzz/target.h"
#include "sandbox/audit/observation_collector.h"

namespace assay {
namespace {

auto all_of(const AuditEvent& event) {
  return std::tie(event.op, event.target, event.verdict, event.rule, event.access, event.transport);
}

void require_round_trip(const AuditEvent& event) {
  const std::string line = to_json_line(event);
  require(line.find('\n') == line.size() - 1, "an event is one line");
  const std::optional<AuditEvent> again = parse_json_line(line);
  require(again && all_of(*again) == all_of(event), "an event reads back the same");
  const std::string shown = to_text_line(event);
  require(is_utf8(shown) && shown.find_first_of("\x1b\r\n") == shown.size() - 1,
          "an event is safe to print");
}

/// `learn` tells a credential store, or all of a home, by the spelling of its path.
bool has_one_spelling(const std::string& path) {
  return path.starts_with('/') && path.find('\0') == std::string::npos &&
         (path == "/" || !path.ends_with('/')) &&
         std::filesystem::path("/top" + path).lexically_normal().string() == "/top" + path;
}

void check_lines(std::string_view text) {
  while (!text.empty()) {
    const std::optional<AuditEvent> event = parse_json_line(take_until(text, '\n'));
    if (!event) continue;
    require(!event->access || op_for(*event->access) == event->op, "the access fits the op");
    require_round_trip(*event);
  }
}

void check_log(std::string_view text) {
  const Fd file(memfd_create("log", 0));
  require(write_all(file.get(), text), "the log can be written");
  ObservationCollector collector("/scoped");
  Diagnostics diagnostics;
  collector.add_log(path_of(file), diagnostics);
  const Observations& seen = collector.seen();
  require(text.empty() || has_errors(diagnostics) ||
              seen.files.size() + seen.unix_sockets.size() + seen.traffic.size() > 0,
          "a log teaches something, or is refused");
  require(std::ranges::all_of(seen.files, has_one_spelling, &FileAttempt::path) &&
              std::ranges::all_of(seen.unix_sockets, has_one_spelling),
          "paths are canonical");
}

}  // namespace

void fuzz(std::string_view input) {
  check_lines(input);
  check_log(input);
  const std::string path = "/" + std::string(input.substr(0, 32));
  if (has_one_spelling(path)) require_round_trip({Op::Write, path, {}, "", Access::Entry});
}

}  // namespace assay
