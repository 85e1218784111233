#include "sandbox/supervisor/repeatable/tracer.h"

#include <elf.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

#include <array>
#include <future>
#include <utility>

#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

constexpr int kAtCall = SIGTRAP | 0x80;
constexpr int kInterrupted = SIGTRAP | PTRACE_EVENT_STOP << 8;
constexpr int kOwnTracees = __WALL | __WNOTHREAD;
constexpr long kTraceOptions = PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL | PTRACE_O_TRACEFORK |
                               PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE;
/// The bytes beyond the stack pointer that a function may be using.
constexpr uint64_t kRedZone = 128;

#ifdef __x86_64__
uint64_t stack_pointer(const user_regs_struct& registers) { return registers.rsp; }
auto& argument_in(user_regs_struct& r, int index) {
  const std::array places{&r.rdi, &r.rsi, &r.rdx, &r.r10, &r.r8, &r.r9};
  return *places.at(static_cast<size_t>(index));
}
#else
uint64_t stack_pointer(const user_regs_struct& registers) { return registers.sp; }
auto& argument_in(user_regs_struct& registers, int index) { return registers.regs[index]; }
#endif

bool move_registers(__ptrace_request request, pid_t thread, user_regs_struct& registers) {
  iovec buffer{&registers, sizeof(registers)};
  return ptrace(request, thread, long{NT_PRSTATUS}, &buffer) == 0;
}

/// If it has stopped to take a signal, it still gets that.
void detach(pid_t thread, int status) {
  const int stop = status >> 8;
  ptrace(PTRACE_DETACH, thread, nullptr, long{stop < NSIG ? stop : 0});
}

}  // namespace

// A tracee that has been killed stays a zombie until its tracer has waited for it.
TracedCall::~TracedCall() {
  do {
    if (WIFSTOPPED(status_)) detach(thread_, status_);
    await_stop();
  } while (thread_ > 0);
}

// Never by its id: if another thread executes and takes that id, such a wait is not woken.
bool TracedCall::await_stop() {
  status_ = 0;
  thread_ = waitpid(-1, &status_, kOwnTracees);
  return WIFSTOPPED(status_);
}

bool TracedCall::advance() {
  ptrace(PTRACE_SYSCALL, thread_, nullptr, nullptr);
  return await_stop();
}

bool TracedCall::is_at_call() const { return status_ >> 8 == kAtCall; }

bool TracedCall::restart(const TrappedCall& trapped) {
  const bool is_caller = trapped.is_waiting();  // or else its id may have passed to another
  ptrace(PTRACE_INTERRUPT, thread_, nullptr, nullptr);
  trapped.answer(-kernel::kRestartAlways);
  return await_stop() && is_caller && status_ >> 8 == kInterrupted && advance() && is_at_call();
}

// A thread that executes takes the id of its process.
std::optional<pid_t> TracedCall::execute() {
  __ptrace_syscall_info info{};
  const bool done = advance() &&
                    ptrace(PTRACE_GET_SYSCALL_INFO, thread_, sizeof(info), &info) > 0 &&
                    info.op == PTRACE_SYSCALL_INFO_EXIT && info.exit.rval == 0;
  return done ? std::optional(thread_) : std::nullopt;
}

// Either of the two may stop first.
std::optional<pid_t> TracedCall::fork() {
  const pid_t parent = thread_;
  if (!advance() || is_at_call()) return std::nullopt;
  if (thread_ != parent) return thread_;
  unsigned long child = 0;
  if (ptrace(PTRACE_GETEVENTMSG, parent, nullptr, &child) != 0) return std::nullopt;
  return static_cast<pid_t>(child);
}

// No signal handler can run on that part of the stack before the kernel has read it.
bool TracedCall::make_with(int argument, std::span<const int64_t> words) {
  user_regs_struct registers{};
  if (!move_registers(PTRACE_GETREGSET, thread_, registers)) return true;  // it was killed
  const uint64_t copy = stack_pointer(registers) - kRedZone - words.size_bytes();
  bool copied = true;
  for (size_t i = 0; i < words.size(); ++i)
    copied = copied && ptrace(PTRACE_POKEDATA, thread_, copy + i * sizeof(int64_t), words[i]) == 0;
  const bool fits = copied || errno == ESRCH;
  const uint64_t original = argument_in(registers, argument);
  if (copied) argument_in(registers, argument) = copy;
  move_registers(PTRACE_SETREGSET, thread_, registers);
  if (advance() && move_registers(PTRACE_GETREGSET, thread_, registers)) {
    argument_in(registers, argument) = original;
    move_registers(PTRACE_SETREGSET, thread_, registers);
  }
  return fits;
}

void Tracer::follow(const TrappedCall& trapped, std::function<void(TracedCall&)> job,
                    std::function<void(const TrappedCall&)> otherwise) {
  workers_.submit([this, trapped, job = std::move(job), otherwise = std::move(otherwise)] {
    const pid_t thread = trapped.thread_id();
    if (ptrace(PTRACE_SEIZE, thread, nullptr, kTraceOptions) != 0) {
      if (trapped.is_waiting()) otherwise(trapped);
      return;
    }
    TracedCall call(thread);
    if (!call.restart(trapped)) return;  // it will come again
    note_following(true);
    job(call);
    note_following(false);
  });
}

void Tracer::note_following(bool follows) {
  const std::string self = std::to_string(gettid());
  const std::lock_guard lock(mutex_);
  if (follows) {
    followers_.insert(self);
  } else {
    followers_.erase(self);
  }
}

// The caller's id would not do. Exec can pass it to an untraced thread before we hear of that.
bool Tracer::is_following(const TrappedCall& trapped) const {
  const std::string tracer = trapped.status_field("TracerPid");
  const std::lock_guard lock(mutex_);
  return followers_.contains(tracer);
}

// On a thread that has no children, since letting go waits for all that a thread has.
int Tracer::try_on(pid_t process, const std::function<int()>& job) {
  const auto trial = [&] {
    if (ptrace(PTRACE_SEIZE, process, nullptr, nullptr) != 0) return errno;
    TracedCall traced(process);
    ptrace(PTRACE_INTERRUPT, process, nullptr, nullptr);
    return traced.await_stop() ? job() : ESRCH;
  };
  return std::async(std::launch::async, trial).get();
}

}  // namespace assay
