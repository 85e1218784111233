#include "tests/e2e/harness/layers.h"

#include <sys/stat.h>

#include <filesystem>

namespace assay::e2e {
namespace {

namespace fs = std::filesystem;

/// Read before the first test clears the environment.
const bool kEmulated = getenv("ASSAY_EXPECT_ABI") != nullptr;

}  // namespace

bool is_emulated() { return kEmulated; }

Snapshot snapshot(const std::string& directory) {
  Snapshot entries;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(directory)) {
    struct stat info {};
    must(lstat(entry.path().c_str(), &info) == 0, "look at " + entry.path().string());
    std::string& text = entries[entry.path().lexically_relative(directory)];
    text = std::to_string(info.st_mode) + " ";
    if (S_ISLNK(info.st_mode)) text += fs::read_symlink(entry.path());
    if (S_ISREG(info.st_mode)) text += std::to_string(info.st_nlink) + " " + contents(entry.path());
  }
  return entries;
}

Words changes_in(const std::string& text) {
  Words lines = pieces(text, '\n');
  std::erase_if(lines, [](const std::string& line) {
    return !line.starts_with("A ") && !line.starts_with("M ") && !line.starts_with("D ");
  });
  return lines;
}

void LayerTest::SetUp() {
  Scratch::SetUp();
  setenv("TMPDIR", absolute("H").c_str(), 1);
  put_project();
}

void LayerTest::put_project() {
  for (const std::string& name : listing(".")) fs::remove_all(name);
  for (const char* file : {"a", "b", "src/c", "src/sub/d"}) put(file, file + std::string("\n"));
  put_symlink("link", "a");
}

}  // namespace assay::e2e
