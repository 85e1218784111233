#include "tests/differential/tree.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>

#include "base/fd.h"
#include "base/path.h"
#include "sandbox/host_file_system.h"
#include "sandbox/remove_tree.h"
#include "tests/differential/fault.h"

namespace assay::differential {
namespace {

std::string link_text(const Node& link, const std::string& root) {
  if (link.absolute) return rebased(link.target, ".", root);
  std::string up;
  for (auto depth = std::ranges::count(link.path, '/'); depth > 1; --depth) up += "../";
  return up + link.target;
}

void add_to_survey(const std::string& path, Survey& survey) {
  const HostFileSystem fs;
  survey[path] = fs.status(path);
  if (survey[path].kind != FileKind::Directory) return;
  for (const DirectoryEntry& entry : fs.list(path).entries) {
    add_to_survey(child_of(path, entry.name), survey);
  }
}

}  // namespace

Tree::Tree(const std::vector<Node>& nodes) {
  std::string scratch = canonical(std::filesystem::temp_directory_path()) / "differential-XXXXXX";
  if (mkdtemp(scratch.data()) == nullptr) throw Fault("cannot make " + scratch);
  root_ = child_of(scratch, "tree");
  for (const Node& node : nodes) {
    const std::string path = rebased(node.path, ".", root_);
    if (node.kind == FileKind::Directory) {
      std::filesystem::create_directory(path);
    } else if (node.kind == FileKind::Symlink) {
      std::filesystem::create_symlink(link_text(node, root_), path);
    } else {
      make_file(path);
    }
  }
}

Tree::~Tree() { remove_tree(std::string(parent_of(root_))); }

std::string Tree::beside(std::string_view name) const { return child_of(parent_of(root_), name); }

Survey Tree::survey() const {
  Survey survey;
  add_to_survey(root_, survey);
  return survey;
}

void make_file(const std::string& path, std::string_view text) {
  const Fd file(open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRWXU));
  if (!file || !write_all(file.get(), text)) throw Fault("cannot make " + path);
}

std::vector<std::string> vacancies(const Survey& survey) {
  std::vector<std::string> paths;
  for (const auto& [directory, status] : survey) {
    if (status.kind != FileKind::Directory) continue;
    for (const std::string_view name : kNames) {
      std::string path = child_of(directory, name);
      if (!survey.contains(path)) paths.push_back(std::move(path));
    }
    std::string fresh = child_of(directory, "new");
    while (survey.contains(fresh)) fresh += '+';
    paths.push_back(std::move(fresh));
  }
  return paths;
}

}  // namespace assay::differential
