#include "sandbox/supervisor/repeatable/repeatable_run.h"

#include <linux/major.h>
#include <sched.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

#include <fmt/core.h>
#include <algorithm>
#include <csignal>

#include "base/setup_error.h"
#include "sandbox/limits/fork_counter.h"
#include "sandbox/limits/process_samples.h"
#include "sandbox/supervisor/callback/file_questions.h"
#include "sandbox/supervisor/files/file_lookup.h"
#include "sandbox/supervisor/repeatable/new_program.h"

namespace assay {
namespace {

constexpr size_t kMostWarnings = 10;
/// What older kernels give in one call. Others wait while it is made.
constexpr uint64_t kMostRandomBytes = 33'554'431;
constexpr uint64_t kRandomPiece = 65536;

bool is_random_device(const struct stat& info) {
  return S_ISCHR(info.st_mode) &&
         (info.st_rdev == makedev(MEM_MAJOR, 8) || info.st_rdev == makedev(MEM_MAJOR, 9));
}

bool starts_process(const SystemCall& call) {
  return std::ranges::count(ForkCounter::calls(), call.call()) != 0 &&
         (call.call() != SYS_clone || (call.argument(0) & CLONE_THREAD) == 0);
}

std::string name_of_process(pid_t process) {
  const std::string name = read_process_file(process, "comm");
  return in_quotes(name.substr(0, name.rfind('\n')));
}

}  // namespace

RepeatableRun::RepeatableRun(const Plan& plan, AccessCheck& access_check)
    : plan_(plan), access_check_(access_check) {
  if (plan.mediated().clock) clock_.emplace(plan.appearance);
  if (const auto& seed = plan.appearance.random_seed) streams_.emplace(seed->value);
}

void RepeatableRun::require_for(pid_t command) {
  const int error =
      Tracer::try_on(command, [&] { return NewProgram(command).can_edit_vdso() ? 0 : errno; });
  if (error == 0) return;
  throw SetupError(
      "Cannot trace the command to give it a set clock or seeded randomness: " + error_text(error),
      "allow ptrace and writing to /proc/PID/mem, and do not run Assay itself under strace -f");
}

bool RepeatableRun::follows(const TrappedCall& trapped) {
  const bool executes = is_exec(trapped);
  if (!executes && !(streams_ && starts_process(trapped))) return false;
  if (tracer_.is_following(trapped)) return false;
  // The kernel would refuse a second tracer.
  if (const std::string tracer = trapped.status_field("TracerPid");
      !tracer.empty() && tracer != "0") {
    if (executes) debugged_[trapped.process_id()] = trapped.thread_id();
    return false;
  }
  const auto job = [this, executes, parent = trapped.process_id()](TracedCall& call) {
    const std::optional<pid_t> process = executes ? call.execute() : call.fork();
    if (process) executes ? prepare_program(*process) : streams_->note_birth(parent, *process);
  };
  tracer_.follow(trapped, job, [this](const TrappedCall& untraced) {
    warn(name_of_process(untraced.thread_id()) + " could not be traced, so it started nothing");
    untraced.answer(-EPERM);
  });
  return true;
}

void RepeatableRun::prepare_program(pid_t process) {
  const NewProgram program(process);
  if (program.edit_vdso(clock_ ? &*clock_ : nullptr) &&
      (!streams_ ||
       program.set_random_bytes(streams_->draw(process).bytes(NewProgram::kRandomBytes)))) {
    return;
  }
  const int error = errno;
  if (read_process_file(process, "statm").starts_with("0 ")) return;  // it has been killed
  warn(fmt::format("{} was ended, as it could not be given the set clock or seeded randomness: {}",
                   name_of_process(process), error_text(error)));
  kill(process, SIGKILL);
}

// A debugger has the program stop after exec, and so must ask before any of it runs.
void RepeatableRun::serve_debugger(const TrappedCall& trapped) {
  const pid_t resumed = trapped.int_argument(1);
  if (debugged_.contains(resumed) && check_descent(resumed, trapped.reaper()) == 0 &&
      !NewProgram(resumed).has_edited_vdso()) {
    prepare_program(resumed);
    debugged_.erase(resumed);
  }
  std::erase_if(debugged_, [&](const auto& exec) { return exec.second == resumed; });  // it failed
  trapped.resume();
}

bool RepeatableRun::opens_device(const TrappedCall& trapped) {
  if (!streams_) return false;
  const FileRequest request = read_file_request(trapped);
  if (request.error != 0 || request.kind != FileCall::Kind::Open ||
      !request.first.text.ends_with("random") || request.has(O_CREAT | O_EXCL) ||
      (request.flags & (O_WRONLY | O_PATH | O_DIRECTORY)) != 0) {
    return false;
  }
  const FoundFile found =
      look_up(trapped, request.first, request.has(O_NOFOLLOW) ? LastName::Keep : LastName::Follow,
              request.resolve);
  if (found.error != 0 || !is_random_device(status_of(found.file))) return false;
  if (plan_.file_mode() == FileMode::Enforce) {
    const auto permitted = [&](const std::string& path) {
      return access_check_.permits(path, Access::Read) &&
             (!request.has(O_RDWR) || access_check_.permits(path, Access::Write));
    };
    const auto paths = found.paths();
    if (!paths || !std::ranges::all_of(*paths, permitted)) return false;
  }
  if (const long error = ask_about_files(trapped, access_check_, request, found, {}, false)) {
    trapped.answer(error);
    return true;
  }
  if (!devices_) devices_.emplace();
  trapped.answer(trapped.install(devices_->open(streams_->draw(trapped.process_id())),
                                 request.has(O_CLOEXEC)));
  return true;
}

void RepeatableRun::serve(const TrappedCall& trapped) {
  if (trapped.call() == SYS_ptrace) return serve_debugger(trapped);
  if (trapped.call() == SYS_getrandom) return trapped.answer(give_random_bytes(trapped));
  const auto call = std::ranges::find(deadline_calls(), trapped.call(), &DeadlineCall::number);
  if (call != deadline_calls().end()) return move_deadline(trapped, *call);
  trapped.answer(read_set_clock(trapped, *clock_));
}

long RepeatableRun::give_random_bytes(const TrappedCall& trapped) {
  constexpr uint32_t kExclusive = GRND_RANDOM | GRND_INSECURE;
  const auto flags = static_cast<uint32_t>(trapped.argument(2));
  if ((flags & ~(kExclusive | GRND_NONBLOCK)) != 0 || (flags & kExclusive) == kExclusive)
    return -EINVAL;
  const uint64_t wanted = std::min(trapped.argument(1), kMostRandomBytes);
  RandomStream stream = streams_->draw(trapped.process_id());
  for (uint64_t given = 0; given < wanted; given += kRandomPiece) {
    const std::string piece = stream.bytes(std::min(wanted - given, kRandomPiece));
    if (!trapped.store(trapped.argument(0) + given, piece))
      return given == 0 ? -EFAULT : static_cast<long>(given);
  }
  return static_cast<long>(wanted);
}

void RepeatableRun::move_deadline(const TrappedCall& trapped, const DeadlineCall& call) {
  if (tracer_.is_following(trapped)) return trapped.resume();
  const auto leave = [this](pid_t thread) {
    warn(name_of_process(thread) + " set a deadline that went by the host's clock");
  };
  const std::optional<clockid_t> clock = clock_of(call, trapped);
  if (!clock) leave(trapped.thread_id());
  std::vector<int64_t> words(call.sets_timer() ? 4 : 2);
  const size_t size = words.size() * sizeof(int64_t);
  if (!clock || std::ranges::count(kWallClocks, static_cast<uint32_t>(*clock)) == 0 ||
      trapped.copy(trapped.argument(call.argument), words.data(), size) != size) {
    return trapped.resume();
  }
  const timespec deadline{words.end()[-2], words.back()};
  const std::optional<timespec> moved = clock_->on_host(*clock, deadline);
  if (!moved || (call.sets_timer() && deadline.tv_sec == 0 && deadline.tv_nsec == 0))
    return trapped.resume();
  words.end()[-2] = moved->tv_sec;
  words.back() = moved->tv_nsec;
  tracer_.follow(
      trapped,
      [leave, words, argument = call.argument, thread = trapped.thread_id()](TracedCall& traced) {
        if (!traced.make_with(argument, words)) leave(thread);
      },
      [leave](const TrappedCall& debugged) {
        leave(debugged.thread_id());
        debugged.resume();
      });
}

void RepeatableRun::warn(std::string message) {
  const std::lock_guard lock(mutex_);
  if (warnings_.size() < kMostWarnings) warnings_.insert(std::move(message));
}

std::vector<std::string> RepeatableRun::warnings() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::string> all(warnings_.begin(), warnings_.end());
  if (!debugged_.empty())
    all.emplace_back("A program under a debugger may have had the host's clock and randomness");
  return all;
}

}  // namespace assay
