#include "run/clones/template.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "base/fd.h"
#include "run/clones/records.h"
#include "sandbox/process/forked_command.h"

namespace assay::clones {
namespace {

constexpr size_t kForksBetweenPolls = 8;
constexpr size_t kMostUnsent = 65536;
constexpr int kTemplateFailure = 125;

/// The caller learns of it from the status, and from the records that are missing.
void must(bool done) {
  if (!done) _exit(kTemplateFailure);
}

/// Ends a clone or the template, without the caller's exit handlers. A failure stays one, even if
/// its low byte is 0.
[[noreturn]] void leave(int status, void* /*unused*/ = nullptr) {
  (void)std::fflush(nullptr);
  _exit(status != 0 && status % 256 == 0 ? 1 : status);
}

struct OutputPipe {
  bool open() {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return false;
    reader = Fd(ends[0]);
    writer = Fd(ends[1]);
    return true;
  }

  Fd reader;
  Fd writer;
};

class Template {
 public:
  Template(const Work& work, int records) : work_(work), records_(records) {
    must(getrlimit(RLIMIT_NOFILE, &open_files_) == 0);
    const rlimit most{open_files_.rlim_max, open_files_.rlim_max};
    setrlimit(RLIMIT_NOFILE, &most);
  }

  void run() {
    note({Record::Kind::Ready});
    send();
    for (uint32_t id = 0; id < work_.count; ++id) {
      int error = start(id);
      // Descriptors, processes and memory come back when a clone ends.
      for (; error != 0 && running_ > 0; error = start(id)) await_fewer_than(running_);
      if (error != 0) note({Record::Kind::NotStarted, id, static_cast<uint32_t>(error)});
      if ((id + 1) % kForksBetweenPolls == 0) collect(0);
    }
    await_fewer_than(1);
    send();
  }

 private:
  /// What a descriptor in `watched_` is.
  struct Source {
    Record::Kind kind;  ///< `Ended` for a pidfd
    uint32_t clone;
    pid_t pid;
    std::array<int, 2> pipes;  ///< that clone's, which stay open until it has ended
  };

  /// Returns 0 or an errno.
  int start(uint32_t id) {
    std::array<OutputPipe, 2> pipes;
    if (!pipes[0].open() || !pipes[1].open()) return errno;
    call_hook(work_.hooks.prepare);
    const pid_t pid = fork();
    if (pid == 0) become_clone(id, pipes);
    const int error = errno;
    call_hook(work_.hooks.parent);
    if (pid < 0) return error;

    for (OutputPipe& pipe : pipes) close(pipe.writer.release());
    const std::array readers{pipes[0].reader.release(), pipes[1].reader.release()};
    watch(readers[0], {Record::Kind::Output, id});
    watch(readers[1], {Record::Kind::Errors, id});
    watch(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)),
          {Record::Kind::Ended, id, pid, readers});
    ++running_;
    return 0;
  }

  [[noreturn]] void become_clone(uint32_t id, const std::array<OutputPipe, 2>& pipes) const {
    int target = STDOUT_FILENO;
    for (const OutputPipe& pipe : pipes) {
      must(dup2(pipe.writer.get(), target++) >= 0 && close(pipe.writer.get()) == 0 &&
           close(pipe.reader.get()) == 0);
    }
    must(close(records_) == 0);
    // What lies between the runs of ours was opened by `init`, and stays.
    for (size_t first = 0, end = 0; first < watched_.size(); first = end + 1) {
      for (end = first; end < watched_.size() && watched_[end].events != 0;) ++end;
      must(end == first || close_descriptors(static_cast<int>(first), static_cast<int>(end - 1)));
    }
    must(setrlimit(RLIMIT_NOFILE, &open_files_) == 0 &&
         setenv("CLONE_ID", std::to_string(id).c_str(), 1) == 0);
    call_hook(work_.hooks.child);
    leave(work_.work(id, work_.data));
  }

  void watch(int fd, const Source& source) {
    must(fd >= 0);
    const auto index = static_cast<size_t>(fd);
    if (index >= watched_.size()) {
      watched_.resize(index + 1, {-1});
      sources_.resize(index + 1);
    }
    watched_[index] = {fd, POLLIN};
    sources_[index] = source;
  }

  void await_fewer_than(size_t count) {
    while (running_ >= count) collect(-1);
  }

  void collect(int patience) {
    if (poll(watched_.data(), watched_.size(), patience) < 0) return must(errno == EINTR);
    for (size_t fd = 0; fd < watched_.size(); ++fd) {
      if (watched_[fd].revents == 0) continue;
      if (sources_[fd].kind == Record::Kind::Ended) {
        reap(fd);
      } else if (!forward(fd)) {
        watched_[fd].fd = -1;  // it has no writer left
      }
    }
    send();
  }

  /// Returns whether the pipe held anything.
  bool forward(size_t pipe) {
    int held = 0;
    must(ioctl(static_cast<int>(pipe), FIONREAD, &held) == 0);
    if (held == 0) return false;
    const auto size = static_cast<uint32_t>(held);
    note({sources_[pipe].kind, sources_[pipe].clone, size});
    unsent_.resize(unsent_.size() + size);
    must(read(static_cast<int>(pipe), &unsent_[unsent_.size() - size], size) == held);
    if (unsent_.size() >= kMostUnsent) send();
    return true;
  }

  // The end of a pipe is not awaited, since a process that the clone left behind may hold it.
  void reap(size_t pidfd) {
    const Source& source = sources_[pidfd];
    int status = 0;
    must(waitpid(source.pid, &status, 0) == source.pid);
    for (const int pipe : source.pipes) {
      if (watched_[static_cast<size_t>(pipe)].fd >= 0) forward(static_cast<size_t>(pipe));
    }
    for (const int fd : {source.pipes[0], source.pipes[1], static_cast<int>(pidfd)}) {
      close(fd);
      watched_[static_cast<size_t>(fd)] = {-1};
    }
    note({Record::Kind::Ended, source.clone, static_cast<uint32_t>(status)});
    --running_;
  }

  void note(const Record& record) {
    unsent_.append(reinterpret_cast<const char*>(&record), sizeof(record));
  }

  void send() {
    must(write_all(records_, unsent_));
    unsent_.clear();
  }

  const Work& work_;
  int records_;
  rlimit open_files_{};          ///< as the clones are to have it
  std::vector<pollfd> watched_;  ///< by descriptor; those with `events` are ours
  std::vector<Source> sources_;  ///< by descriptor
  size_t running_ = 0;
  std::string unsent_;
};

}  // namespace

int run_template(const Work& work, int records) {
  // The newest handler runs first, so a call of exit() gets no further than this one.
  must(on_exit(leave, nullptr) == 0 && fcntl(records, F_SETFD, FD_CLOEXEC) == 0);
  call_hook(work.hooks.child);
  if (const int status = work.init == nullptr ? 0 : work.init(work.data)) leave(status);
  (void)std::fflush(nullptr);
  reserve_standard_descriptors();
  // Nothing that `init` has set up may take a clone's status first.
  const struct sigaction by_default {};
  sigaction(SIGCHLD, &by_default, nullptr);
  Template(work, records).run();
  return 0;
}

}  // namespace assay::clones
