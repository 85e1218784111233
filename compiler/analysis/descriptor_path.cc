#include "compiler/analysis/descriptor_path.h"

#include <fmt/core.h>
#include <algorithm>
#include <charconv>

namespace assay {
namespace {

using Target = NamedDescriptor::Target;

constexpr std::string_view kStandardStreams[] = {"/dev/stdin", "/dev/stdout", "/dev/stderr"};

std::optional<int> number_in(std::string_view directory, std::string_view path) {
  if (parent_of(path) != directory) return std::nullopt;
  const std::string_view name = file_name(path);
  const char* end = name.data() + name.size();
  int number = -1;
  const bool whole = std::from_chars(name.data(), end, number).ptr == end;
  return whole && number >= 0 ? std::optional(number) : std::nullopt;
}

std::optional<int> number_by_spelling(std::string_view path) {
  const auto* standard = std::ranges::find(kStandardStreams, path);
  if (standard != std::end(kStandardStreams)) return static_cast<int>(standard - kStandardStreams);
  for (const char* directory : {"/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"}) {
    if (const auto number = number_in(directory, path)) return number;
  }
  return std::nullopt;
}

Target target_of(std::string_view link) {
  if (link.starts_with("/memfd:")) return Target::Memory;
  if (link.starts_with('/')) return Target::File;
  return link.starts_with("pipe:") ? Target::Pipe : Target::Unopenable;
}

}  // namespace

std::optional<NamedDescriptor> descriptor_behind(const Resolution& file) {
  if (file.status.kind == FileKind::Unknown) {
    const std::optional<int> number = number_by_spelling(file.path);
    return number ? std::optional(NamedDescriptor{*number, Target::Pipe}) : std::nullopt;
  }
  std::string directory;
  for (const Link& link : file.links) {
    if (link.path == "/proc/self" || link.path == "/proc/thread-self") {
      directory = fmt::format("/proc/{}/fd", link.target);
    } else if (const auto number = number_in(directory, link.path); number && link.last) {
      return NamedDescriptor{*number, target_of(link.target)};
    }
  }
  const std::optional<int> number = number_in(directory, file.path);
  return number ? std::optional(NamedDescriptor{*number, Target::Closed}) : std::nullopt;
}

}  // namespace assay
