#include <fcntl.h>

#include <atomic>
#include <csignal>
#include <memory>
#include <mutex>

#include "api/handles.h"
#include "api/pool.h"
#include "base/setup_error.h"
#include "doctor/probe.h"
#include "sandbox/host_context.h"

using namespace assay;
using namespace assay::api;
using hosted::Job;
using hosted::Result;

struct assay_process {
  std::shared_ptr<Pool> pool;  ///< may be null
  std::unique_ptr<Program> program;
  std::atomic<bool> signalled = false;
  std::mutex mutex;  ///< guards `last`
  std::optional<hosted::Reply> last;
};

namespace {

hosted::Request request_for(Job job, const assay_policy* policy, const assay_options& options) {
  require(policy != nullptr, "The policy is NULL");
  hosted::Request request{.job = job,
                          .policy = policy->packed,
                          .fail_closed = options.fail_closed,
                          .directory = options.directory,
                          .timeout_ms = options.timeout_ms,
                          .audit_log = options.audit_log,
                          .log_denials = options.log_denials};
  if (options.environment) {
    const Context own = host_context();
    request.environment = *options.environment;
    request.own_variables = {"HOME=" + own.home, "USER=" + own.user};
  } else {
    for (char** variable = environ; variable != nullptr && *variable != nullptr; ++variable) {
      request.environment.emplace_back(*variable);
    }
  }
  return request;
}

/// The chosen ones, and the standard streams that exec would pass on. Call this before opening
/// anything, which could be given the number of a closed one.
std::map<int, int> descriptors_for(const assay_options& options) {
  std::map<int, int> descriptors = options.descriptors;
  for (const auto& [target, source] : descriptors) {
    if (fcntl(source, F_GETFD) < 0) fail_to("pass on descriptor " + std::to_string(source));
  }
  for (int fd = 0; fd <= STDERR_FILENO; ++fd) {
    if (fcntl(fd, F_GETFD) == 0) descriptors.try_emplace(fd, fd);
  }
  return descriptors;
}

assay_ending ending_of(Result result) {
  if (result == Result::TimedOut) return ASSAY_TIMED_OUT;
  return result == Result::Signalled ? ASSAY_SIGNALED : ASSAY_EXITED;
}

/// The program would keep these to itself, or cannot block them in order to pass them on.
bool can_be_passed_on(int signal) {
  return signal > 0 && signal <= SIGRTMAX && (signal <= SIGSYS || signal >= SIGRTMIN) &&
         signal != SIGSTOP && signal != SIGCHLD;
}

}  // namespace

const char* assay_version() { return ASSAY_VERSION; }

int assay_landlock_abi() { return probe_capabilities().landlock_abi; }

// These two try things out in children, which only a process of Assay's own may fork.

assay_status assay_check_available(assay_report* report) {
  return guarded(report, [&] { return tell(report, Program().ask({Job::Check})); });
}

assay_status assay_policy_validate(const assay_policy* policy, const assay_options* options,
                                   assay_report* report) {
  return guarded(report, [&] {
    return tell(report, Program().ask(request_for(Job::Validate, policy, or_defaults(options))));
  });
}

assay_status assay_spawn(const assay_policy* policy, const char* const* arguments,
                         const assay_options* options, assay_process** process,
                         assay_report* report) {
  return guarded(report, [&] {
    require(process != nullptr, "There is nowhere to put the process");
    *process = nullptr;
    require(arguments != nullptr && *arguments != nullptr, "There is no command to run");
    const assay_options& chosen = or_defaults(options);
    hosted::Request request = request_for(Job::Run, policy, chosen);
    for (; *arguments != nullptr; ++arguments) request.command.emplace_back(*arguments);

    const std::map<int, int> descriptors = descriptors_for(chosen);
    request.stays = chosen.pool != nullptr;
    if (chosen.pool) request.own_directory = working_directory();

    auto started = std::make_unique<assay_process>();
    started->pool = chosen.pool;
    started->program = chosen.pool ? chosen.pool->take() : std::make_unique<Program>();
    const hosted::Reply reply = started->program->ask(std::move(request), descriptors);
    if (const assay_status status = tell(report, reply)) return status;
    if (reply.result != Result::Started) started->last = {reply.result, reply.value};
    *process = started.release();
    return ASSAY_OK;
  });
}

assay_status assay_process_wait(assay_process* process, int64_t milliseconds, assay_ending* ending,
                                int* value, assay_report* report) {
  return guarded(report, [&] {
    require(process != nullptr, "The process is NULL");
    std::unique_lock lock(process->mutex);
    if (!process->last) {
      lock.unlock();
      if (!process->program->wait(std::chrono::milliseconds(milliseconds))) return ASSAY_RUNNING;
      lock.lock();
    }
    if (!process->last) process->last = process->program->next_reply();
    if (const assay_status status = tell(report, *process->last)) return status;
    if (ending != nullptr) *ending = ending_of(process->last->result);
    if (value != nullptr) *value = process->last->value;
    return ASSAY_OK;
  });
}

assay_status assay_process_kill(assay_process* process, int signal, assay_report* report) {
  return guarded(report, [&] {
    require(process != nullptr, "The process is NULL");
    require(can_be_passed_on(signal), "That signal cannot be sent to the command");
    process->signalled = true;
    process->program->kill(signal);
    return ASSAY_OK;
  });
}

int assay_process_descriptor(const assay_process* process) {
  return process == nullptr ? -1 : process->program->descriptor();
}

void assay_process_free(assay_process* process) {
  guarded(nullptr, [&] {
    const std::unique_ptr<assay_process> owned(process);
    if (owned && owned->pool && owned->last && owned->last->result == Result::Exited &&
        !owned->signalled)
      owned->pool->give_back(std::move(owned->program));
    return ASSAY_OK;
  });
}
