#include <fcntl.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <memory>
#include <mutex>

#include "api/handles.h"
#include "api/pool.h"
#include "base/setup_error.h"
#include "compiler/rules/upstream.h"
#include "doctor/probe.h"
#include "sandbox/host_context.h"

using namespace assay;
using namespace assay::api;
using launcher::Job;

struct assay_process {
  std::weak_ptr<Pool> pool;
  std::optional<CallbackThreads> callback;
  std::unique_ptr<Launcher> launcher;
  std::atomic<bool> signalled = false;
  std::mutex mutex;  ///< guards `last`
  std::optional<launcher::Reply> last;
};

namespace assay::api {

launcher::Request request_for(Job job, const assay_policy* policy, const assay_options& options) {
  require(policy != nullptr, "The policy is NULL");
  launcher::Request request = options.request;
  request.job = job;
  request.policy = policy->packed;
  if (options.environment) {
    const Context own = host_context();
    request.environment = *options.environment;
    request.own_variables = {"HOME=" + own.home, "USER=" + own.user};
    std::ranges::copy_if(own.environment, std::back_inserter(request.upstream_variables),
                         is_upstream_variable);
  } else {
    for (char** variable = environ; variable != nullptr && *variable != nullptr; ++variable) {
      request.environment.emplace_back(*variable);
    }
  }
  return request;
}

std::map<int, int> descriptors_for(const assay_options& options) {
  std::map<int, int> descriptors = options.descriptors;
  for (const auto& [target, source] : descriptors) {
    if (fcntl(source, F_GETFD) < 0) fail_to(fmt::format("pass on descriptor {}", source));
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

}  // namespace assay::api

namespace {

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
  return guarded(report, [&] { return tell(report, Launcher().ask({Job::Check})); });
}

assay_status assay_policy_validate(const assay_policy* policy, const assay_options* options,
                                   assay_report* report) {
  return guarded(report, [&] {
    return tell(report, Launcher().ask(request_for(Job::Validate, policy, or_defaults(options))));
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
    launcher::Request request = request_for(Job::Run, policy, chosen);
    for (; *arguments != nullptr; ++arguments) request.command.emplace_back(*arguments);

    std::map<int, int> descriptors = descriptors_for(chosen);
    request.stays = !chosen.pool.expired();
    if (request.stays) request.own_directory = working_directory();

    auto started = std::make_unique<assay_process>();
    started->pool = chosen.pool;
    if (chosen.callback) {
      started->callback.emplace(chosen.callback, std::chrono::milliseconds(request.deadline_ms));
      const int last = descriptors.empty() ? 0 : descriptors.rbegin()->first;
      descriptors[std::max(last, STDERR_FILENO) + 1] = started->callback->far_end();
    }
    if (const auto pool = chosen.pool.lock()) started->launcher = pool->take();
    if (!started->launcher) started->launcher = std::make_unique<Launcher>();
    const launcher::Reply reply = started->launcher->ask(std::move(request), descriptors);
    if (const assay_status status = tell(report, reply)) return status;
    if (reply.result != Result::Started) started->last = {reply.result, reply.value};
    // The first callback must find the process in its place.
    *process = started.get();
    try {
      if (started->callback) started->callback->start();
    } catch (...) {
      *process = nullptr;
      throw;
    }
    std::ignore = started.release();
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
      if (!process->launcher->wait(std::chrono::milliseconds(milliseconds))) return ASSAY_RUNNING;
      lock.lock();
    }
    if (!process->last) process->last = process->launcher->next_reply();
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
    process->launcher->kill(signal);
    return ASSAY_OK;
  });
}

int assay_process_descriptor(const assay_process* process) {
  return process == nullptr ? -1 : process->launcher->descriptor();
}

void assay_process_free(assay_process* process) {
  guarded(nullptr, [&] {
    const std::unique_ptr<assay_process> owned(process);
    const std::shared_ptr<Pool> pool = owned ? owned->pool.lock() : nullptr;
    if (pool && owned->last && owned->last->result == Result::Exited && !owned->signalled)
      pool->give_back(std::move(owned->launcher));
    return ASSAY_OK;
  });
}
