#include <linux/capability.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>

#include "api/handles.h"
#include "base/setup_error.h"
#include "compiler/compile.h"
#include "compiler/lower/lower.h"
#include "doctor/probe.h"
#include "policy/language/keys.h"
#include "sandbox/confine/landlock_ruleset.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/confine/seccomp_filter.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"
#include "sandbox/kernel_interface.h"

namespace assay::api {
namespace {

constexpr unsigned kLandlockAllThreads = 1U << 3U;  // LANDLOCK_RESTRICT_SELF_TSYNC
constexpr const char* kSpawnInstead = "spawn a confined command instead";

/// In doubt, it says no.
bool is_only_thread_now() {
  // This changes nothing, and fails with EINVAL among threads. Containers refuse it outright.
  if (unshare(CLONE_THREAD) == 0) return true;
  struct stat tasks {};
  return errno != EINVAL && stat("/proc/self/task", &tasks) == 0 && tasks.st_nlink == 3;
}

/// The kernel still counts a thread for a moment after it was joined.
bool is_only_thread() {
  for (int tries = 0; tries < 50; ++tries) {
    if (is_only_thread_now()) return true;
    usleep(1000);
  }
  return false;
}

bool holds_capabilities() {
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, 2> sets{};
  return syscall(SYS_capget, &header, sets.data()) != 0 ||
         (sets[0].permitted | sets[1].permitted) != 0;
}

void require_all_threads_reachable(int abi) {
  if (abi >= kAbiAllThreads && !holds_capabilities()) return;
  throw Refusal{ASSAY_ERROR_THREADS,
                abi < kAbiAllThreads
                    ? "This process has other threads, and confining them takes Landlock ABI 8"
                    : "This process has other threads, whose capabilities cannot be dropped",
                fmt::format("confine it before it starts a thread, or {}", kSpawnInstead)};
}

/// A key that a target may drop is the launcher's work, and must not be passed over in silence.
void refuse_launcher_settings(const Policy& policy, Diagnostics& diagnostics) {
  if (policy.backend != Backend::Landlock && policy.backend != Backend::Auto) {
    throw Refusal{ASSAY_ERROR_UNENFORCEABLE,
                  fmt::format("A process cannot confine itself with {}", name_of(policy.backend)),
                  fmt::format("set \"backend: auto\", or {}", kSpawnInstead)};
  }
  // Its rules would be taken for the host's paths.
  if (policy.appearance.root || policy.appearance.uid) {
    throw Refusal{ASSAY_ERROR_UNENFORCEABLE, "A process cannot give itself another root or uid",
                  kSpawnInstead};
  }
  std::string_view said;
  for (const Key& key : policy_keys()) {
    if (key.if_dropped == IfDropped::Never || !key.is_set(policy)) continue;
    const std::string_view section = key.section() == "fs" ? key.name : key.section();
    if (std::exchange(said, section) == section) continue;
    diagnostics.emplace_back(
        Code::Unenforceable, policy.span,
        in_quotes(section) + " does not hold for a process that confines itself", kSpawnInstead);
  }
}

Plan plan_for(const Policy& policy, const Context& context, Diagnostics& diagnostics) {
  Capabilities capabilities = probe_capabilities();
  // A filter that is in place already may be an outer supervisor's, which leaves more open.
  capabilities.supervision = prctl(PR_GET_SECCOMP) == 0 ? Supervision::Absent : Supervision::Taken;
  Plan plan = compile(policy, context, HostFileSystem(), capabilities, diagnostics);

  const std::string cause = remedy_for(capabilities.supervision).cause;
  for (Diagnostic& diagnostic : diagnostics) {
    const size_t at = diagnostic.message.find(cause);
    if (at == std::string::npos) continue;
    diagnostic.message.replace(at, cause.size(),
                               "a process that confines itself has no supervisor");
    diagnostic.hint = kSpawnInstead;
  }
  return plan;
}

void tell_what_stays_open(const Policy& policy, const Plan& plan, assay_report* report) {
  add(report, Severity::Warning, "Not covered: " + describe(plan.gaps()),
      "a spawned command has a supervisor, which guards Unix sockets and metadata");
  if (plan.net.mode == NetMode::Audit) {
    add(report, Severity::Warning, "Network traffic is open and is not logged",
        "set net.mode to block or allow");
  }
  if (!plan.environment.removed.empty()) {
    add(report, Severity::Warning,
        "Still in the environment: " + join(plan.environment.removed, " "),
        fmt::format("start this process without them, or {}", kSpawnInstead));
  }
  if (!policy.env.set.empty() || policy.net.proxy.any()) {
    add(report, Severity::Warning, "The policy's variables are not set", "set them yourself");
  }
  add(report, Severity::Note, "There is no ${TMPDIR}", "allow a directory of your own");
}

/// The steps of `Confinement::apply` that a running process can take, for all its threads.
void apply(const Fd& ruleset, Filter& filter, bool threads) {
  const auto step = [](const char* action, bool done) {
    if (done) return;
    const std::string reason = error_text(errno);
    throw Refusal{ASSAY_ERROR_PARTLY_CONFINED, fmt::format("Cannot {}: {}", action, reason),
                  "this process is partly confined, and should exit"};
  };
  const sock_fprog program{static_cast<unsigned short>(filter.size()), filter.data()};
  constexpr unsigned kFlags =
      SECCOMP_FILTER_FLAG_SPEC_ALLOW | SECCOMP_FILTER_FLAG_TSYNC | SECCOMP_FILTER_FLAG_TSYNC_ESRCH;
  step("set no_new_privs", prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  step("drop capabilities", drop_capabilities());
  step("apply the Landlock ruleset",
       syscall(SYS_landlock_restrict_self, ruleset.get(), threads ? kLandlockAllThreads : 0) == 0);
  step("apply the seccomp filter",
       syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, kFlags, &program) == 0);
}

assay_status confine_self(Policy policy, const assay_options& options, assay_report* report) {
  if (options.callback) {
    throw Refusal{ASSAY_ERROR_UNENFORCEABLE, "A callback needs a supervisor, and this has none",
                  "run the work with assay_spawn"};
  }
  policy.fail_closed = policy.fail_closed || options.request.fail_closed;
  Context context = context_for(options);
  note_descriptors(context, {});
  // The process keeps whatever it has open, and has set its own sockets up on purpose.
  context.inherits_device = true;
  context.inherits_ip_socket = false;
  Diagnostics diagnostics;
  refuse_launcher_settings(policy, diagnostics);
  policy.private_places.clear();
  policy.limits = {};
  policy.commands = {};
  const Plan plan = plan_for(policy, context, diagnostics);
  if (const assay_status status = tell(report, diagnostics)) return status;
  // To degrade is to log instead, and there is nobody to log.
  if (plan.file_mode() != FileMode::Enforce || !plan.confined()) {
    throw Refusal{ASSAY_ERROR_UNENFORCEABLE, "No file rule would be enforced",
                  "see \"assay doctor\""};
  }
  const bool threads = !is_only_thread();
  if (threads) require_all_threads_reachable(plan.capabilities.landlock_abi);

  // Nobody would remove a temporary directory, so none is made.
  LandlockRuleset planned = plan.confined()->ruleset;
  std::erase_if(planned.grants,
                [&](const Grant& grant) { return contains(context.tmpdir, grant.path); });
  const Fd ruleset = create_ruleset(planned);
  add_grants(ruleset, planned);
  Filter filter = make_filter(plan, {}, 0);
  tell_what_stays_open(policy, plan, report);
  apply(ruleset, filter, threads);
  return ASSAY_OK;
}

}  // namespace
}  // namespace assay::api

using namespace assay::api;

assay_status assay_confine_self(const assay_policy* policy, const assay_options* options,
                                assay_report* report) {
  return guarded(report, [&] {
    require(policy != nullptr, "The policy is NULL");
    return confine_self(policy->policy, or_defaults(options), report);
  });
}
