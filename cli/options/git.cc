#include "cli/options/git.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <array>

#include "base/fd.h"
#include "base/path.h"
#include "base/setup_error.h"
#include "compiler/host/resolver.h"
#include "policy/input_limits.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

constexpr int kMostLinks = 40;
constexpr size_t kMostOutput = kMaxPolicyBytes + 4096;

/// What git prints, up to a little past the size of a policy, or nothing if it fails.
std::optional<std::string> run_git(std::vector<std::string> arguments,
                                   std::string_view input = "") {
  // A repository's own settings can name a monitor for git to run.
  arguments.insert(arguments.begin(), {"git", "-c", "core.fsmonitor=false"});
  std::vector<char*> argv;
  argv.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) argv.push_back(argument.data());
  argv.push_back(nullptr);

  const Fd in(memfd_create("git", MFD_CLOEXEC));
  std::array<int, 2> ends{};
  if (!in || !write_all(in.get(), input) || lseek(in.get(), 0, SEEK_SET) != 0 ||
      pipe2(ends.data(), O_CLOEXEC) != 0) {
    fail_to("run git");
  }
  Fd out(ends[0]);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, in.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
  pid_t child = 0;
  const int error = posix_spawnp(&child, "git", &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  if (error != 0) throw SetupError("Cannot run git: " + error_text(error), "install git");

  std::string text;
  std::array<char, 8192> block{};
  for (ssize_t size = 1; size > 0 && text.size() <= kMostOutput;) {
    size = ::read(out.get(), block.data(), block.size());
    text.append(block.data(), static_cast<size_t>(std::max<ssize_t>(size, 0)));
  }
  out = Fd();
  int status = -1;
  waitpid(child, &status, 0);
  return status == 0 || text.size() > kMostOutput ? std::optional(std::move(text)) : std::nullopt;
}

/// The directory whose repository has the history of `file`. A symlink in a checkout has a history
/// of its own, wherever it leads today.
std::string deciding_directory(const std::string& file) {
  const HostFileSystem disk;
  const Resolution found = Resolver(disk).resolve(absolute_from(working_directory(), file));
  for (const Link& link : found.links) {
    for (std::string_view above = parent_of(link.path); above != "/"; above = parent_of(above)) {
      if (disk.status(child_of(above, ".git")).error == 0) return std::string(above);
    }
  }
  return std::string(parent_of(found.path));
}

/// What stands between the first line of an answer of cat-file and its last line end.
std::string contents_in(const std::string& answer) {
  const size_t start = answer.find('\n') + 1;
  return answer.substr(start, answer.size() - start - 1);
}

std::string one_line(const std::optional<std::string>& output, const std::string& failure,
                     const std::string& hint) {
  if (!output || output->empty()) throw SetupError(failure, hint);
  return output->substr(0, output->size() - 1);
}

}  // namespace

std::vector<std::string> tracked_policies() {
  std::vector<std::string> arguments{"ls-files", "-z", "--"};
  for (const char* name : {"assay", "*.assay", ".assay/*"}) {
    for (const char* extension : {"yaml", "yml"})
      arguments.push_back(fmt::format(":(glob)**/{}.{}", name, extension));
  }
  const std::optional<std::string> output = run_git(std::move(arguments));
  if (!output) throw SetupError("Cannot list the files that git tracks", "run this in a checkout");
  std::vector<std::string> files;
  for (std::string_view rest = *output; !rest.empty();) files.emplace_back(take_until(rest, '\0'));
  return files;
}

Revision::Revision(const std::string& revision, const std::string& file)
    : revision_(revision),
      name_(fmt::format("{}:{}{}", revision, file.find('/') == file.npos ? "./" : "", file)) {
  top_ = one_line(run_git({"-C", deciding_directory(file), "rev-parse", "--show-toplevel"}),
                  file + " is not in a git checkout", "give the old version as a file of its own");
  const auto parse = [&](const std::string& name) {
    return run_git({"-C", top_, "rev-parse", "--quiet", "--verify", "--end-of-options", name});
  };
  const std::string object =
      one_line(parse(revision), "Git knows no revision " + in_quotes(revision),
               "check the name; a shallow clone may need \"git fetch\" first");
  tree_ = one_line(object.starts_with('^') ? std::nullopt : parse(object + "^{tree}"),
                   in_quotes(revision) + " is not a commit", "name a branch, a tag or a commit");
}

/// Follows an absolute path on the disk only until it enters the repository. Returns the rest from
/// the repository's top, or else the canonical path.
std::string Revision::walk_to_repository(std::string path) const {
  const HostFileSystem disk;
  std::string at = "/";
  std::string inside;
  int links = 0;
  for (std::string_view rest = path; !rest.empty();) {
    const std::string_view name = take_until(rest, '/');
    if (name.empty() || name == ".") continue;
    if (at == top_ && (name != ".." || !inside.empty())) {
      inside.append(inside.empty() ? "" : "/").append(name);
      continue;
    }
    const std::string next = name == ".." ? std::string(parent_of(at)) : child_of(at, name);
    const std::string target = disk.read_link(next);
    if (target.empty() || ++links > kMostLinks) {
      at = next;
    } else {
      path = fmt::format("{}/{}", target, rest);
      rest = path;
      if (target.starts_with('/')) at = "/";
    }
  }
  return inside.empty() ? at : inside;
}

Revision::Found Revision::find(const std::string& file) const {
  const std::string lead = revision_ + ":";
  std::string path =
      absolute_from(working_directory(), file.substr(file.starts_with(lead) ? lead.size() : 0));
  for (int links = 0; links < kMostLinks; ++links) {
    path = walk_to_repository(path);
    if (path.starts_with('/')) return {path};
    if (path.find_first_of("\r\n") != std::string::npos) break;
    const std::optional<std::string> answer =
        run_git({"-C", top_, "cat-file", "--batch=%(objecttype)", "--follow-symlinks"},
                fmt::format("{}:{}\n", tree_, path));
    if (!answer) break;
    if (!answer->starts_with("symlink ")) return {path, *answer};
    path = absolute_from(top_, contents_in(*answer));  // where the path leaves the repository
  }
  throw SetupError(fmt::format("Cannot read {} at {}", path, revision_));
}

bool Revision::has_file() const {
  const std::string answer = find(name_).answer;
  return !answer.starts_with(tree_) || !answer.ends_with(" missing\n");
}

std::optional<std::string> Revision::read(const std::string& file, Diagnostics& diagnostics) {
  const auto [path, answer] = find(file);
  if (answer.starts_with("blob\n")) return contents_in(answer);
  if (path.starts_with('/') && file != name_) {
    read_from_disk_.insert(path);
    return read_input(path, diagnostics);
  }
  diagnostics.emplace_back(Code::Unreadable, start_of(file),
                           fmt::format("{} has no file {}", revision_, path),
                           "it may be untracked, in a submodule, or a link out of the repository; "
                           "compare two checkouts instead");
  return std::nullopt;
}

}  // namespace assay
