#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <climits>
#include <csignal>
#include <memory>

#include "api/handles.h"
#include "base/duration.h"
#include "base/setup_error.h"
#include "doctor/probe.h"
#include "run/clones/inheritance.h"
#include "run/clones/obstacles.h"
#include "run/clones/records.h"
#include "run/launcher/server.h"
#include "sandbox/host_context.h"

using namespace assay;
using namespace assay::api;
using namespace assay::clones;

struct assay_clones {
  Ledger ledger;
  Fd records;
  std::unique_ptr<CallbackThreads> callback;
  std::unique_ptr<Launcher> launcher;
  std::optional<launcher::Reply> last;  ///< how the template ended
};

namespace {

constexpr size_t kMostClones = 1'000'000;
constexpr size_t kMostFailuresTold = 10;

/// An option that is not copied here is refused.
void require_known_options(const launcher::Request& given) {
  launcher::Request known;
  known.fail_closed = given.fail_closed;
  known.directory = given.directory;
  known.timeout_ms = given.timeout_ms;
  known.audit_log = given.audit_log;
  known.log_denials = given.log_denials;
  known.decided = given.decided;
  known.deadline_ms = given.deadline_ms;
  if (known == given) return;
  throw Refusal{ASSAY_ERROR_UNENFORCEABLE, "Clones cannot be given one of these options",
                "spawn a command instead"};
}

/// Only an exec would undo this. Without it the supervisor cannot reach into the clones, and they
/// would get more than a spawned command. To change it here would lay the caller's memory open.
void require_dumpable() {
  if (prctl(PR_GET_DUMPABLE) == 1) return;
  throw Refusal{ASSAY_ERROR_UNENFORCEABLE,
                "Clones cannot be supervised, because this process is not dumpable, as after a "
                "change of user",
                "call prctl(PR_SET_DUMPABLE, 1) if the user's other processes may read its memory, "
                "or spawn a command instead"};
}

/// A copy whose number is neither a standard stream's nor a key of `taken`.
Fd copy_apart(int descriptor, const std::map<int, int>& taken = {}) {
  const int floor = std::max(STDERR_FILENO, taken.empty() ? 0 : taken.rbegin()->first) + 1;
  Fd copy(fcntl(descriptor, F_DUPFD_CLOEXEC, floor));
  if (!copy) fail_to("prepare the clones");
  return copy;
}

/// Its first reply is about what it inherited. Then it serves one request.
[[noreturn]] void become_launcher(const Work& work, int records, int given_channel,
                                  int given_lifeline) noexcept {
  Fd channel(given_channel);
  try {
    channel = copy_apart(given_channel);
    Fd lifeline = copy_apart(given_lifeline);
    const Inheritance inheritance(std::array{channel.get(), lifeline.get()});
    const auto main = [&] {
      inheritance.enter_template();
      return run_template(work, records);
    };
    if (send(channel.get(), launcher::Reply{Result::Done, 0, inheritance.notices()})) {
      launcher::serve_forked(Fd(channel.release()), std::move(lifeline),
                             {main, inheritance.descriptors()});
    }
  } catch (const std::exception& error) {
    send(channel.get(), launcher::Reply{Result::Failed, 0, {notice_of(error)}});
  }
  _exit(0);
}

/// The hook for the child waits for the template, so that the caller's code next runs confined.
pid_t fork_launcher(const Work& work, int records, const Fd& channel, const Fd& lifeline) {
  call_hook(work.hooks.prepare);
  sigset_t all;
  sigset_t usual;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &usual);
  const pid_t pid = fork();
  if (pid == 0) become_launcher(work, records, channel.get(), lifeline.get());
  const int error = errno;
  pthread_sigmask(SIG_SETMASK, &usual, nullptr);
  call_hook(work.hooks.parent);
  if (pid < 0) fail_to("start a process", error);
  return pid;
}

/// Returns the end to write to.
Fd open_records(Fd& reader, const std::map<int, int>& taken) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) fail_to("prepare the clones");
  const std::array<Fd, 2> owned{Fd(ends[0]), Fd(ends[1])};
  reader = copy_apart(ends[0]);
  return copy_apart(ends[1], taken);
}

/// Returns whether there was anything to read.
bool read_records(assay_clones& clones) {
  std::array<char, 16384> block;  // NOLINT(*-member-init)
  const ssize_t size = clones.records ? read(clones.records.get(), block.data(), block.size()) : 0;
  if (size == 0) clones.records = Fd();
  if (size <= 0) return false;
  try {
    clones.ledger.feed({block.data(), static_cast<size_t>(size)});
  } catch (const std::exception& error) {
    clones.launcher->kill(SIGKILL);
    clones.launcher->next_reply();
    clones.last = {Result::Failed, 0, {notice_of(error)}};
    return false;
  }
  return true;
}

/// Returns whether the run was over within that time.
bool await_end(assay_clones& clones, int64_t milliseconds) {
  using Clock = std::chrono::steady_clock;
  const bool limited = milliseconds >= 0 && milliseconds <= INT_MAX;
  const auto deadline = Clock::now() + std::chrono::milliseconds(limited ? milliseconds : 0);
  while (!clones.last) {
    std::array<pollfd, 2> sources{
        {{clones.launcher->descriptor(), POLLIN, 0}, {clones.records.get(), POLLIN, 0}}};
    poll(sources.data(), sources.size(), limited ? milliseconds_until(deadline) : -1);
    const bool over = sources[0].revents != 0;
    while (read_records(clones) && over) continue;
    if (over && !clones.last) clones.last = clones.launcher->next_reply();
    if (limited && Clock::now() >= deadline) break;
  }
  return clones.last.has_value();
}

struct CloneEnd {
  assay_ending ending;
  int value = 0;

  bool is_success() const { return ending == ASSAY_EXITED && value == 0; }

  std::string text() const {
    switch (ending) {
      case ASSAY_EXITED: return fmt::format("exited with status {}", value);
      case ASSAY_SIGNALED: return fmt::format("was ended by signal {}", value);
      case ASSAY_TIMED_OUT: return "ran out of time";
      case ASSAY_NOT_STARTED: break;
    }
    return "could not be forked: " + error_text(value);
  }
};

CloneEnd end_of(const assay_clones& clones, size_t id) {
  const std::optional<Record>& record = clones.ledger.clones()[id].end;
  if (!clones.ledger.is_ready()) return {ASSAY_NOT_STARTED};
  // What is left when the template ends is killed.
  if (!record && clones.last->result == Result::TimedOut) return {ASSAY_TIMED_OUT};
  if (!record) return {ASSAY_SIGNALED, SIGKILL};
  const auto value = static_cast<int>(record->value);
  if (record->kind == Record::Kind::NotStarted) return {ASSAY_NOT_STARTED, value};
  if (WIFSIGNALED(value)) return {ASSAY_SIGNALED, WTERMSIG(value)};
  return {ASSAY_EXITED, WEXITSTATUS(value)};
}

assay_status tell_failures(const assay_clones& clones, assay_report* report) {
  const auto say = [&](const std::string& message) { add(report, Severity::Error, message, ""); };
  const CloneEnd own{ending_of(clones.last->result), clones.last->value};
  if (!clones.ledger.is_ready()) {
    say(fmt::format("No clone was forked: the template {} before init had succeeded", own.text()));
    return ASSAY_ERROR_CLONE;
  }
  size_t failures = 0;
  for (size_t id = 0; id < clones.ledger.clones().size(); ++id) {
    const CloneEnd end = end_of(clones, id);
    if (!end.is_success() && ++failures <= kMostFailuresTold)
      say(fmt::format("Clone {} {}", id, end.text()));
  }
  if (failures > kMostFailuresTold) say(fmt::format("{} clones failed in all", failures));
  if (!own.is_success()) say("The template " + own.text());
  return failures == 0 && own.is_success() ? ASSAY_OK : ASSAY_ERROR_CLONE;
}

void require_over(const assay_clones* clones) {
  require(clones != nullptr, "The clones are NULL");
  require(clones->last.has_value(), "The clones have not been waited for");
}

}  // namespace

assay_status assay_options_set_fork_hooks(assay_options* options, void (*prepare)(),
                                          void (*parent)(), void (*child)()) {
  if (options == nullptr) return ASSAY_ERROR_ARGUMENT;
  options->fork_hooks = {prepare, parent, child};
  return ASSAY_OK;
}

assay_status assay_fork(const assay_policy* policy, size_t count, int (*init)(void*),
                        int (*work)(size_t, void*), void* data, const assay_options* options,
                        assay_clones** clones, assay_report* report) {
  return guarded(report, [&] {
    require(clones != nullptr, "There is nowhere to put the clones");
    *clones = nullptr;
    require(work != nullptr, "There is no work for the clones");
    require(count <= kMostClones, "There can be 1,000,000 clones at most");
    const assay_options& chosen = or_defaults(options);
    launcher::Request request = request_for(launcher::Job::Run, policy, chosen);
    require_known_options(chosen.request);
    require_dumpable();
    if (const assay_status status = tell(report, obstacles_in(policy->policy))) return status;
    if (const Capabilities host = probe_capabilities(); host.landlock_abi == 0) {
      const Remedy remedy = remedy_for(host.absence);
      throw Refusal{ASSAY_ERROR_UNENFORCEABLE, "Clones need Landlock: " + remedy.cause, remedy.fix};
    }
    request.command = {own_program()};

    std::map<int, int> descriptors = descriptors_for(chosen);
    auto started = std::make_unique<assay_clones>(assay_clones{Ledger(count)});
    const Fd records = open_records(started->records, descriptors);
    descriptors[records.get()] = records.get();
    if (chosen.callback) {
      started->callback = std::make_unique<CallbackThreads>(
          chosen.callback, std::chrono::milliseconds(request.deadline_ms));
      descriptors[records.get() + 1] = started->callback->far_end();  // it must be the last
    }
    const Work job{count, init, work, data, chosen.fork_hooks};
    started->launcher = std::make_unique<Launcher>([&](const Fd& channel, const Fd& lifeline) {
      return fork_launcher(job, records.get(), channel, lifeline);
    });
    if (const assay_status status = tell(report, started->launcher->next_reply())) return status;
    const launcher::Reply reply = started->launcher->ask(std::move(request), descriptors);
    if (const assay_status status = tell(report, reply)) return status;
    if (reply.result != Result::Started) started->last = {reply.result, reply.value};
    if (started->callback) started->callback->start();
    *clones = started.release();
    return ASSAY_OK;
  });
}

assay_status assay_clones_wait(assay_clones* clones, int64_t milliseconds, assay_report* report) {
  return guarded(report, [&] {
    require(clones != nullptr, "The clones are NULL");
    if (!await_end(*clones, milliseconds)) return ASSAY_RUNNING;
    if (const assay_status status = tell(report, *clones->last)) return status;
    return tell_failures(*clones, report);
  });
}

assay_status assay_clones_status(const assay_clones* clones, size_t id, assay_ending* ending,
                                 int* value) {
  return guarded(nullptr, [&] {
    require_over(clones);
    require(id < clones->ledger.clones().size(), "There is no such clone");
    const CloneEnd end = end_of(*clones, id);
    if (ending != nullptr) *ending = end.ending;
    if (value != nullptr) *value = end.value;
    return ASSAY_OK;
  });
}

const char* assay_clones_output(const assay_clones* clones, size_t id, int stream, size_t* size) {
  if (size != nullptr) *size = 0;
  if (clones == nullptr || id >= clones->ledger.clones().size() || (stream != 1 && stream != 2))
    return nullptr;
  const std::string& output = clones->ledger.clones()[id].streams[stream == 1 ? 0 : 1];
  if (size != nullptr) *size = output.size();
  return output.c_str();
}

void assay_clones_free(assay_clones* clones) {
  guarded(nullptr, [&] {
    delete clones;
    return ASSAY_OK;
  });
}

assay_status assay_reduce(const assay_policy* policy, const char* const* arguments,
                          const assay_clones* clones, const assay_options* options,
                          assay_process** process, assay_report* report) {
  return guarded(report, [&] {
    require(process != nullptr, "There is nowhere to put the process");
    *process = nullptr;
    require_over(clones);
    assay_options chosen = or_defaults(options);
    require(!chosen.descriptors.contains(STDIN_FILENO), "The input is the clones' to give");
    if (clones->last->result == Result::Failed) return tell(report, *clones->last);
    if (const assay_status status = tell_failures(*clones, report)) return status;

    // A pipe would need someone to feed it after this call has returned.
    const Fd input = copy_apart(Fd(memfd_create("clones", MFD_CLOEXEC | MFD_ALLOW_SEALING)).get());
    const auto append = [&](const Clone& clone) {
      return write_all(input.get(), clone.streams[0]);
    };
    if (!std::ranges::all_of(clones->ledger.clones(), append) ||
        fcntl(input.get(), F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK) != 0 ||
        lseek(input.get(), 0, SEEK_SET) != 0) {
      fail_to("gather the clones' output");
    }
    chosen.descriptors[STDIN_FILENO] = input.get();
    return assay_spawn(policy, arguments, &chosen, process, report);
  });
}
