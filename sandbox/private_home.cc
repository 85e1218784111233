#include "sandbox/private_home.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "base/setup_error.h"
#include "sandbox/host_file_system.h"
#include "sandbox/remove_tree.h"

namespace assay {
namespace {

constexpr size_t kMaxRecordSize = size_t{64} << 20U;
constexpr int kNewFile = O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC;

Fd open_in(const Fd& directory, const std::string& name) {
  return Fd(openat(directory.get(), name.c_str(), O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

/// Makes what is missing of a canonical path, but never the real home.
Fd make_directories(std::string_view path, const std::string& real_home) {
  if (Fd there = open_exactly(std::string(path).c_str());
      there || errno != ENOENT || path == real_home)
    return there;
  const Fd parent = make_directories(parent_of(path), real_home);
  const std::string name(file_name(path));
  if (!parent || (mkdirat(parent.get(), name.c_str(), S_IRWXU) != 0 && errno != EEXIST)) return {};
  return open_in(parent, name);
}

std::string text_of(const Fd& file) {
  return HostFileSystem().read(path_of(file), 0, kMaxRecordSize);
}

std::string link_in(const Fd& directory, const std::string& name) {
  return HostFileSystem().read_link(child_of(path_of(directory), name));
}

/// What the command left under a name that Assay needs is kept, unless it is only a symlink.
void set_aside(const Fd& directory, const std::string& name, FileKind kind) {
  for (int i = 1; kind != FileKind::Symlink && kind != FileKind::Missing && i < 100; ++i) {
    const std::string aside = fmt::format("{}.old{}", name.substr(0, 200), i);
    if (status_in_directory(directory.get(), aside.c_str()).kind != FileKind::Missing) continue;
    if (renameat(directory.get(), name.c_str(), directory.get(), aside.c_str()) == 0) return;
  }
  unlinkat(directory.get(), name.c_str(), 0);
}

/// The directory that holds the entry `name`, of which only the last part is left.
Fd holder_of(const Fd& home, std::string_view& name, bool make) {
  Fd directory(fcntl(home.get(), F_DUPFD_CLOEXEC, 0));
  for (;;) {
    struct stat info {};
    if (!directory || fstat(directory.get(), &info) != 0) return {};
    if ((info.st_mode & S_IRWXU) != S_IRWXU) chmod(path_of(directory).c_str(), S_IRWXU);
    if (name.find('/') == std::string_view::npos) return directory;
    const std::string part(take_until(name, '/'));
    Fd next = open_in(directory, part);
    if (!next && make) {
      if (errno != ENOENT)
        set_aside(directory, part, status_in_directory(directory.get(), part.c_str()).kind);
      mkdirat(directory.get(), part.c_str(), S_IRWXU);
      next = open_in(directory, part);
    }
    directory = std::move(next);
  }
}

bool put(const Fd& home, const HomeEntry& entry) {
  std::string_view last = entry.name;
  const Fd directory = holder_of(home, last, true);
  const std::string name(last);
  if (!directory) return false;
  const FileKind kind = status_in_directory(directory.get(), name.c_str()).kind;
  if (entry.text.empty()) {
    if (link_in(directory, name) == entry.target || (entry.yields && kind == FileKind::File))
      return true;
    if (kind != FileKind::Missing) set_aside(directory, name, kind);
    // Another run of the project may have been quicker.
    return symlinkat(entry.target.c_str(), directory.get(), name.c_str()) == 0 || errno == EEXIST;
  }
  if (kind == FileKind::Directory) set_aside(directory, name, kind);
  const std::string draft = fmt::format(".assay-{}", getpid());
  unlinkat(directory.get(), draft.c_str(), 0);
  const Fd file(openat(directory.get(), draft.c_str(), kNewFile | O_EXCL | O_WRONLY, S_IRUSR));
  return file && write_all(file.get(), entry.text) &&
         renameat(directory.get(), draft.c_str(), directory.get(), name.c_str()) == 0;
}

}  // namespace

void furnish_home(const Fd& home, std::span<const HomeEntry> entries) {
  for (const HomeEntry& entry : entries) {
    if (put(home, entry)) continue;
    throw SetupError(
        fmt::format("Cannot put {} in the private home: {}", entry.name, error_text(errno)),
        "\"assay home clean\" empties it");
  }
}

HomeDirectory::HomeDirectory(const Context& context)
    : path_(context.private_home), heading_(context.cwd + '\0') {
  const Fd homes = make_directories(parent_of(path_), context.home);
  const std::string name(file_name(path_));
  if (homes)
    record_ =
        Fd(openat(homes.get(), (name + ".record").c_str(), kNewFile | O_RDWR, S_IRUSR | S_IWUSR));
  if (!record_ || flock(record_.get(), LOCK_SH) != 0) fail_to("make " + path_);
  const std::string recorded = text_of(record_);
  if (!recorded.empty() && !recorded.starts_with(heading_))
    throw SetupError(path_ + " belongs to another project");
  mkdirat(homes.get(), name.c_str(), S_IRWXU);
  home_ = open_in(homes, name);
  if (!home_) fail_to("make " + path_);
}

void HomeDirectory::furnish(const PrivateHome& plan) {
  const std::string recorded = text_of(record_);
  std::string record = heading_;
  for (const HomeEntry& entry : plan.entries) record += entry.name + '\0';
  if (record != recorded) {
    // What another policy granted goes, unless a run under that may still need it.
    const bool alone = flock(record_.get(), LOCK_EX | LOCK_NB) == 0;
    std::string_view rest = recorded;
    for (take_until(rest, '\0'); !rest.empty();) {
      std::string_view name = take_until(rest, '\0');
      if (std::ranges::count(plan.entries, name, &HomeEntry::name) != 0) continue;
      if (!alone) record.append(name) += '\0';
      const Fd holder =
          alone && is_canonical(child_of("/", name)) ? holder_of(home_, name, false) : Fd();
      if (holder && !link_in(holder, std::string(name)).empty())
        unlinkat(holder.get(), std::string(name).c_str(), 0);
    }
    if (pwrite(record_.get(), record.data(), record.size(), 0) != std::ssize(record) ||
        ftruncate(record_.get(), std::ssize(record)) != 0 || flock(record_.get(), LOCK_SH) != 0) {
      fail_to("keep the record of " + path_);
    }
  }
  furnish_home(home_, plan.entries);
}

void HomeDirectory::empty() {
  if (flock(record_.get(), LOCK_EX | LOCK_NB) != 0)
    throw SetupError("A run is using " + path_, "try again when it has ended");
  if (!remove_tree(path_) || mkdir(path_.c_str(), S_IRWXU) != 0) fail_to("empty " + path_);
}

bool remember_hidden_files(const Plan& plan, const Context& context) {
  const std::vector<std::string> hidden = hidden_files(plan.rules);
  if (hidden.empty()) return true;
  const std::string list = hidden_list_of(context);
  const std::string known = "\n" + HostFileSystem().read(list, 0, kMaxRecordSize);
  std::string added;
  for (const std::string& path : hidden) {
    const std::string line = printable(path) + "\n";
    if (known.find("\n" + line) == std::string::npos) added += line;
  }
  if (added.empty()) return true;
  const Fd state = make_directories(context.state, context.home);
  const Fd file(state ? openat(state.get(), std::string(file_name(list)).c_str(),
                               kNewFile | O_WRONLY | O_APPEND, S_IRUSR | S_IWUSR)
                      : -1);
  return file && write_all(file.get(), (known.ends_with('\n') ? "" : "\n") + added);
}

}  // namespace assay
