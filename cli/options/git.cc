#include "cli/options/git.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <array>
#include <boost/filesystem/path.hpp>

#include "base/fd.h"
#include "base/path.h"
#include "base/setup_error.h"
#include "compiler/host/resolver.h"
#include "policy/input_limits.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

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

std::string canonical(std::string_view path) {
  const HostFileSystem disk;
  return Resolver(disk).resolve(path).path;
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
    : revision_(revision), name_(fmt::format("{}:./{}", revision, file_name(file))) {
  const std::string path = absolute_from(working_directory(), file);
  directory_ = canonical(parent_of(path));
  top_ = one_line(run_git({"-C", directory_, "rev-parse", "--show-toplevel"}),
                  file + " is not in a git checkout", "give the old version as a file of its own");
  const std::string object = one_line(
      run_git({"-C", top_, "rev-parse", "--quiet", "--verify", "--end-of-options", revision}),
      "Git knows no revision " + in_quotes(revision),
      "check the name; a shallow clone may need \"git fetch\" first");
  tree_ = one_line(run_git({"-C", top_, "rev-parse", "--quiet", "--verify", object + "^{tree}"}),
                   in_quotes(revision) + " is not a commit", "name a branch, a tag or a commit");
}

std::string Revision::on_disk(const std::string& file) const {
  const std::string lead = revision_ + ":";
  const std::string path = file.starts_with(lead) ? child_of(directory_, file.substr(lead.size()))
                                                  : absolute_from(working_directory(), file);
  return boost::filesystem::path(path).lexically_normal().string();
}

std::optional<std::string> Revision::in_repository(const std::string& file) const {
  std::string path = on_disk(file);
  if (!contains(top_, path)) path = canonical(path);
  if (!contains(top_, path)) return std::nullopt;
  return rebased(path, top_, "/").substr(1);
}

/// A line that says what is at `path`, and then its contents.
std::string Revision::look_up(const std::string& path) const {
  const std::optional<std::string> output =
      path.find_first_of("\r\n") != std::string::npos
          ? std::nullopt
          : run_git({"-C", top_, "cat-file", "--batch=%(objecttype)", "--follow-symlinks"},
                    fmt::format("{}:{}\n", tree_, path));
  if (!output) throw SetupError(fmt::format("Cannot read {} at {}", path, revision_));
  return *output;
}

bool Revision::has_file() const {
  const std::string answer = look_up(in_repository(name_).value());
  return !answer.starts_with(tree_) || !answer.ends_with(" missing\n");
}

std::optional<std::string> Revision::read(const std::string& file, Diagnostics& diagnostics) const {
  const std::optional<std::string> path = in_repository(file);
  if (!path) return read_input(on_disk(file), diagnostics);
  const std::string answer = look_up(*path);
  constexpr std::string_view kFile = "blob\n";
  if (answer.starts_with(kFile))
    return answer.substr(kFile.size(), answer.size() - kFile.size() - 1);
  diagnostics.emplace_back(Code::Unreadable, start_of(file),
                           fmt::format("{} has no file {}", revision_, *path),
                           "it may be untracked, in a submodule, or a link out of the repository; "
                           "compare two checkouts instead");
  return std::nullopt;
}

}  // namespace assay
