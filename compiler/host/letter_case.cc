#include "compiler/host/letter_case.h"

#include <algorithm>

#include "base/path.h"

namespace assay {
namespace {

std::string with_case_swapped(std::string_view name) {
  std::string swapped(name);
  for (char& c : swapped) {
    if ((c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z')) c ^= 'a' ^ 'A';
  }
  return swapped;
}

}  // namespace

// A missing name, or one without letters, is judged by another.
std::optional<bool> directory_ignores_case(const FileSystem& fs, std::string_view path,
                                           FileKind kind) {
  const std::string directory(parent_of(path));
  const auto has_letters = [](std::string_view name) { return with_case_swapped(name) != name; };
  std::string name(file_name(path));
  if (kind == FileKind::Missing || !has_letters(name)) {
    const std::vector<DirectoryEntry> entries = fs.list(directory).entries;
    const auto other = std::ranges::find_if(entries, has_letters, &DirectoryEntry::name);
    if (other == entries.end()) return std::nullopt;
    name = other->name;
  }
  const std::string swapped = with_case_swapped(name);
  // Some such file systems give each spelling its own inode number, but none lists both.
  const auto is_either = [&](const DirectoryEntry& entry) {
    return entry.name == name || entry.name == swapped;
  };
  return fs.status(child_of(directory, swapped)).kind != FileKind::Missing &&
         std::ranges::count_if(fs.list(directory).entries, is_either) < 2;
}

}  // namespace assay
