#include "sandbox/supervisor/files/file_broker.h"

#include <linux/major.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/un.h>

#include <fmt/core.h>
#include <charconv>

#include "compiler/host/program_file.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/limits/process_samples.h"
#include "sandbox/supervisor/callback/file_questions.h"
#include "sandbox/supervisor/callback/inquiry.h"
#include "sandbox/supervisor/files/metadata_broker.h"
#include "sandbox/supervisor/files/open_file_path.h"
#include "sandbox/supervisor/files/opener_files.h"
#include "sandbox/supervisor/sockets/socket_address.h"

namespace assay {
namespace {

using Kind = FileCall::Kind;

constexpr int kMostInterpreters = 6;  // five scripts and a loader

LastName last_name_of(const FileRequest& request) {
  switch (request.kind) {
    case Kind::Open:
      if (request.has(O_CREAT))
        return (request.flags & (O_EXCL | O_NOFOLLOW)) != 0 ? LastName::Entry : LastName::Create;
      return request.has(O_NOFOLLOW) ? LastName::Keep : LastName::Follow;
    case Kind::Truncate: return LastName::Follow;
    case Kind::Link: return request.has(AT_SYMLINK_FOLLOW) ? LastName::Follow : LastName::Keep;
    default: return LastName::Entry;
  }
}

bool creates(const FileRequest& request) {
  if (request.kind == Kind::Open) return request.has(O_CREAT) || request.has(O_TMPFILE);
  return request.kind == Kind::Mkdir || request.kind == Kind::Mknod;
}

mode_t umask_in(std::string_view status) {
  const std::string text = TrappedCall::field_in(status, "Umask");
  mode_t umask = S_IRWXG | S_IRWXO;
  std::from_chars(text.data(), text.data() + text.size(), umask, 8);
  return umask;
}

uint64_t limit_of(const TrappedCall& trapped, __rlimit_resource resource) {
  rlimit limit{RLIM_INFINITY, RLIM_INFINITY};
  prlimit(trapped.thread_id(), resource, nullptr, &limit);
  return limit.rlim_cur;
}

/// The kernel finds a number before it creates or truncates anything.
bool has_free_descriptor(const TrappedCall& trapped, std::string_view status) {
  const std::string text = TrappedCall::field_in(status, "FDSize");
  uint64_t table_size = UINT64_MAX;
  std::from_chars(text.data(), text.data() + text.size(), table_size);
  struct stat info {};
  for (uint64_t number = limit_of(trapped, RLIMIT_NOFILE); number > 0; --number) {
    if (number > table_size) return true;
    if (lstat(fmt::format("{}/fd/{}", trapped.proc(), number - 1).c_str(), &info) != 0) return true;
  }
  return false;
}

/// What the filter refuses where it can see an open's flags, or lets through untrapped.
long check_open_flags(const FileRequest& request, const Plan& plan) {
  if (request.has(O_PATH)) return -ENOSYS;  // no such descriptor can be handed over
  const bool truncates = (request.flags & (O_TRUNC | O_ACCMODE)) == O_TRUNC;
  return request.has(O_ACCMODE) || (truncates && plan.seccomp().guard_truncate) ? -EACCES : 0;
}

/// The far end of a pseudo-terminal.
bool is_terminal(const struct stat& info) {
  return S_ISCHR(info.st_mode) && major(info.st_rdev) == UNIX98_PTY_SLAVE_MAJOR;
}

long open_empty_file() {
  Fd file(memfd_create("hidden", MFD_CLOEXEC | MFD_ALLOW_SEALING));
  return file && fcntl(file.get(), F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SEAL) == 0 ? file.release()
                                                                                : -errno;
}

/// What has the name now, if it is one that an open could create.
Fd open_entry(const FoundFile& entry) {
  if (entry.name.ends_with('/')) return {};
  return Fd(openat(entry.directory.get(), entry.name.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
}

}  // namespace

struct FileBroker::Task {
  /// Closes all that it holds first: a file that is open here cannot be run, for one.
  void finish(long result) {
    first = {};
    second = {};
    for (Fd* held : {&opened, &socket, &cwd}) *held = Fd();
    if (!answered) trapped.answer(result);
  }

  /// Gives the caller the descriptor `result`, unless that is an error. A plain file that is only
  /// read stops nobody by staying open here a moment longer.
  long install(long result, bool is_plain) {
    if (result < 0) return result;
    Fd file(result);
    answered = is_plain && accesses_of_open(request.flags) == Accesses{Access::Read} &&
               trapped.answer_with(file, request.has(O_CLOEXEC));
    return answered ? 0 : trapped.install(std::move(file), request.has(O_CLOEXEC));
  }

  /// The same for a file that has just been made, which is as harmless while it cannot be run.
  long install_new(long result) {
    if (result < 0 || (request.mode & kExecuteBits) != 0) return install(result, false);
    const std::shared_lock lock(new_files_mutex());
    Fd file(result);
    answered = trapped.answer_with(file, request.has(O_CLOEXEC));
    return answered ? 0 : trapped.install(std::move(file), request.has(O_CLOEXEC));
  }

  TrappedCall trapped;
  FileRequest request;
  uint32_t capabilities = 0;
  mode_t umask = 0;
  bool careful = false;  ///< whether the paths were walked, and not found in the cache
  bool answered = false;
  std::string refused;  ///< a path for the log
  FoundFile first;
  FoundFile second;
  Fd opened;  ///< to be handed over in place of `first`
  Fd socket;  ///< of a bind, as the next two are
  Fd cwd;
  std::string address;
};

FileBroker::FileBroker(const CurrentPlan& plan, int ruleset, AccessCheck& log,
                       PrivateFiles& private_files)
    : plan_(plan.get()),
      log_(log),
      private_(private_files),
      capabilities_(file_capabilities_of(0)),
      operations_(plan, private_files),
      blocking_opens_(lookups_),
      domains_(ruleset) {
  is_protected({}, {});  // a worker may be unable to read the settings
}

FileBroker::~FileBroker() {
  blocking_opens_.cancel();
  for (int left = tasks_; left != 0; left = tasks_) tasks_.wait(left);
}

FileBroker::Shared FileBroker::start(const TrappedCall& trapped, FileRequest request,
                                     std::string_view status) {
  ++tasks_;
  Shared task(new Task{trapped, std::move(request)}, [this](Task* done) {
    delete done;
    if (--tasks_ == 0) tasks_.notify_one();
  });
  if (capabilities_ != 0) task->capabilities = file_capabilities_of(trapped.thread_id());
  task->umask = umask_in(status);
  return task;
}

void FileBroker::serve(const TrappedCall& trapped) {
  const FileSupervision& supervised = plan_.mediated().files;
  // A call that is trapped only for the log goes on by its registers, which cannot change.
  if (opens_path_only(trapped) || (opens_to_read(trapped) && !supervised.reads) ||
      (is_exec(trapped) && !supervised.programs)) {
    return trapped.resume();
  }
  FileRequest request = read_file_request(trapped);
  if (request.error != 0) return trapped.answer(trapped.opaque() ? -EACCES : request.error);
  const std::string status = creates(request) ? trapped.status_text() : "";
  if (request.kind == Kind::Open) {
    if (const long error = check_open_flags(request, plan_)) return trapped.answer(error);
    if ((request.flags & (O_CREAT | O_TRUNC)) != 0 && !has_free_descriptor(trapped, status))
      return trapped.answer(-EMFILE);
  }
  const Shared task = start(trapped, std::move(request), status);
  if (task->capabilities != capabilities_ || !look_up_at_once(*task)) return look_up_later(task);
  if (task->first.error != 0) return task->finish(task->first.error);
  if (const long error = ask_early(*task)) return conclude(task, error);
  hand_over(task);
}

void FileBroker::serve_bind(const TrappedCall& trapped, Fd socket, std::string address) {
  constexpr size_t kPath = offsetof(sockaddr_un, sun_path);
  const bool names_file = socket_option(socket.get(), SOL_SOCKET, SO_DOMAIN) == AF_UNIX &&
                          address.size() > kPath && address.size() <= sizeof(sockaddr_un) &&
                          as_sockaddr(address)->sa_family == AF_UNIX && address[kPath] != '\0';
  const Shared task =
      start(trapped, {Kind::Mknod, 0, {AT_FDCWD, names_file ? &address[kPath] : ""}},
            trapped.status_text());
  task->socket = std::move(socket);
  task->address = std::move(address);
  return names_file ? look_up_later(task) : hand_over(task);
}

bool FileBroker::look_up_at_once(Task& task) {
  const FileRequest& request = task.request;
  if (request.kind == Kind::Execute || request.kind == Kind::Truncate || request.resolve != 0)
    return false;
  const LastName last = last_name_of(request);
  PathArgument path = request.first;
  // That stops the lookup at an automount.
  if (request.kind == Kind::Open && request.has(O_DIRECTORY) && last == LastName::Follow)
    path.text += '/';
  std::optional<FoundFile> first = look_up_cached(task.trapped, path, last);
  if (!first) return false;
  task.first = std::move(*first);
  if (!request.has_second() || task.first.error != 0) return true;
  std::optional<FoundFile> second = look_up_cached(task.trapped, request.second, LastName::Entry);
  if (!second || second->error != 0) return false;
  task.second = std::move(*second);
  return true;
}

void FileBroker::look_up_later(Shared task) {
  lookups_.submit([this, task = std::move(task)] {
    if (capabilities_ != 0 && !act_with(task->capabilities, true)) return task->finish(-EACCES);
    if (task->request.kind == Kind::Execute) {
      const long error = check_program(*task);
      return error == 0 ? task->trapped.resume() : conclude(task, error);
    }
    const long error = look_up_all(*task);
    return error == 0 ? hand_over(task) : task->finish(error);
  });
}

/// Landlock grants none of /dev/pts, so the command's own terminals are opened here, unconfined.
long FileBroker::open_privately(Task& task) const {
  FoundFile& found = task.first;
  const struct stat info = status_of(found.file);
  if (private_.privacy().processes && is_in_proc(found.file, info)) {
    const pid_t process = process_in(path_of_open_file(found.file));
    if (process != 0 && check_descent(process, task.trapped.reaper()) != 0) return -EACCES;
  }
  const Fd terminal = is_terminal(info) ? private_.own_terminal(info) : Fd();
  if (!terminal || task.request.has(O_CREAT | O_EXCL)) return 0;
  if (const long error = operations_.check(found, accesses_of_open(task.request.flags)))
    return error;
  const int flags = (task.request.flags & ~O_NOFOLLOW) | O_NOCTTY | O_CLOEXEC;
  task.opened = Fd(::open(path_of(terminal).c_str(), flags, 0));
  if (!task.opened) return -errno;
  found = {0, open_exactly("/dev/null")};
  return found.file ? 0 : -EACCES;
}

long FileBroker::look_up_all(Task& task) const {
  const TrappedCall& trapped = task.trapped;
  const FileRequest& request = task.request;
  FoundFile& first = task.first;
  task.careful = true;
  first = look_up(trapped, request.first, last_name_of(request), request.resolve);
  if (request.kind == Kind::Open && first.directory && !first.file && !request.has(O_EXCL))
    first.file = open_entry(first);
  if (request.kind == Kind::Open && first.file)
    task.opened = find_as_caller(trapped, first, request.flags);
  if (first.error != 0) return first.error;
  if (request.kind == Kind::Open && first.file) {
    if (const long error = open_privately(task)) return error;
  }
  if (task.socket) task.cwd = trapped.open_link("cwd");
  if (request.kind == Kind::Truncate && request.number > limit_of(trapped, RLIMIT_FSIZE) &&
      std::cmp_greater(request.number, status_of(first.file).st_size) && trapped.is_waiting()) {
    tgkill(trapped.process_id(), trapped.thread_id(), SIGXFSZ);
    return -EFBIG;
  }
  if (request.has_second()) task.second = look_up(trapped, request.second, LastName::Entry);
  return task.second.error;
}

// Nobody can exec for another, so the kernel reads the path again. The plan lists that as a gap.
long FileBroker::check_program(Task& task) const {
  PathArgument path = task.request.first;
  for (int depth = 0; depth <= kMostInterpreters; ++depth) {
    const FoundFile found = look_up(task.trapped, path, LastName::Follow);
    if (found.error != 0) return found.error;
    if (const long error = ask_about_program(task.trapped, log_, found, depth > 0)) return error;
    if (const long error = operations_.check(found, {Access::Read, Access::Execute})) return error;
    if (!S_ISREG(status_of(found.file).st_mode)) break;
    path = {AT_FDCWD, read_program_file(HostFileSystem(), path_of(found.file)).interpreter};
    if (path.text.empty()) break;
  }
  return 0;
}

void FileBroker::hand_over(const Shared& task) {
  const bool known = domains_.submit(task->trapped, [this, task] {
    if (capabilities_ != 0 && !act_with(task->capabilities, false)) return task->finish(-EACCES);
    // What was read by the thread's id was its own only if it is still there.
    const std::optional<long> result = task->trapped.is_waiting() ? perform(*task) : -ESRCH;
    return result ? conclude(task, *result) : look_up_later(task);
  });
  if (!known) task->finish(-EACCES);
}

void FileBroker::conclude(const Shared& task, long result) {
  const bool for_now = task->trapped.inquiry && task->trapped.inquiry->is_open();
  if (result != -EACCES || for_now || !log_.wants_refusals()) return task->finish(result);
  // A confined thread cannot read the caller's memory.
  lookups_.submit([this, task] {
    if (capabilities_ != 0) act_with(task->capabilities, true);
    log_.observe_refusal(task->trapped, task->refused);
    task->finish(-EACCES);
  });
}

std::optional<long> FileBroker::perform(Task& task) {
  const FileRequest& request = task.request;
  if (task.socket && request.first.text.empty()) {
    const auto size = static_cast<socklen_t>(task.address.size());
    return bind(task.socket.get(), as_sockaddr(task.address), size) == 0 ? 0 : -errno;
  }
  for (const FoundFile* found : {&task.first, &task.second}) {
    const Fd& directory = found->directory;
    if (!task.careful && directory && is_in_proc(directory, status_of(directory)))
      return std::nullopt;
  }
  if (request.kind == Kind::Open) return open(task);
  if (const long error = ask(task)) return error;
  if (task.socket)
    return operations_.bind(task.socket, task.first, request.first.text, task.cwd, task.umask);
  switch (request.kind) {
    case Kind::Truncate: return operations_.truncate(task.first, request);
    case Kind::Unlink: return operations_.unlink(task.first, request);
    case Kind::Rename: return operations_.rename(task.first, task.second, request, task.refused);
    case Kind::Link: return operations_.link(task.first, task.second, task.refused);
    default: return operations_.make(task.first, request, task.umask, task.refused);
  }
}

long FileBroker::ask(const Task& task) const {
  // One of the command's own terminals is open already, and `first` only stands in for it.
  const bool stands_in = task.trapped.inquiry && task.opened && is_terminal(status_of(task.opened));
  const FoundFile terminal{0, stands_in ? Fd(fcntl(task.opened.get(), F_DUPFD_CLOEXEC, 0)) : Fd()};
  if (stands_in && !terminal.file) return -errno;
  return ask_about_files(task.trapped, log_, task.request, stands_in ? terminal : task.first,
                         task.second, static_cast<bool>(task.socket));
}

long FileBroker::ask_early(const Task& task) const {
  const Inquiry* inquiry = task.trapped.inquiry.get();
  if (inquiry == nullptr || task.request.kind != Kind::Open || !task.first.file ||
      !inquiry->is_yet_to_ask(task.request.has(O_WRONLY) || task.request.has(O_RDWR) ? Op::Write
                                                                                     : Op::Read)) {
    return 0;
  }
  const struct stat info = status_of(task.first.file);
  return S_ISREG(info.st_mode) && !depends_on_opener(task.first.file, info) ? ask(task) : 0;
}

std::optional<long> FileBroker::open(Task& task) {
  const FileRequest& request = task.request;
  FoundFile& found = task.first;
  if (request.has(O_TMPFILE)) {
    if (const long error = ask(task)) return error;
    return task.install(operations_.create_nameless(found, request, task.umask), false);
  }
  if (!task.careful && !found.file && !request.has(O_EXCL)) found.file = open_entry(found);
  if (found.file) {
    const struct stat info = status_of(found.file);
    const bool follows =
        S_ISLNK(info.st_mode) && found.directory && last_name_of(request) == LastName::Create;
    const bool needs_care =
        depends_on_opener(found.file, info) || (private_.privacy().terminals && is_terminal(info));
    if (follows || (!task.careful && needs_care)) return std::nullopt;
    return task.install(reopen(task, info), S_ISREG(info.st_mode) || S_ISDIR(info.st_mode));
  }
  if (const long error = ask(task)) return error;
  const long created = operations_.create(found, request, task.umask);
  // Another process was quicker.
  if (created == -EEXIST && !request.has(O_EXCL)) return std::nullopt;
  return task.install_new(created);
}

/// Nothing has happened to the file yet: O_TRUNC, and a device's own open, come after the check.
long FileBroker::reopen(Task& task, const struct stat& info) {
  const FileRequest& request = task.request;
  const FoundFile& found = task.first;
  const Accesses accesses = accesses_of_open(request.flags);
  if (const long error = ask(task)) return error;
  if (const long error = operations_.check(found, accesses)) {
    if (accesses != Accesses{Access::Read} || !operations_.reads_as_empty(found)) return error;
    return request.has(O_DIRECTORY) ? -ENOTDIR : open_empty_file();
  }
  if (request.has(O_CREAT) && !S_ISDIR(info.st_mode) && is_protected(found.directory, info))
    return -EACCES;
  const int flags = (request.flags & ~O_NOFOLLOW) | O_NOCTTY | O_CLOEXEC;
  if (S_ISFIFO(info.st_mode) && !request.has(O_NONBLOCK))
    return blocking_opens_.open(task.trapped, path_of(found.file), flags);
  Fd file(::open(path_of(found.file).c_str(), flags, 0));
  if (!file) return -errno;
  if (private_.privacy().terminals && S_ISCHR(info.st_mode) &&
      info.st_rdev == makedev(TTYAUX_MAJOR, 2))
    private_.adopt_terminal(file.get());
  return task.opened ? task.opened.release() : file.release();
}

}  // namespace assay
