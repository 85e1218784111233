#include "sandbox/confine/pre_exec.h"

#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/setup_error.h"
#include "compiler/plan/withheld_rights.h"
#include "sandbox/confine/landlock_ruleset.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/confine/process_controls.h"
#include "sandbox/confine/seccomp_filter.h"
#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

long load(const Filter& filter, unsigned flags) {
  const sock_fprog program{static_cast<unsigned short>(filter.size()),
                           const_cast<sock_filter*>(filter.data())};
  // SPEC_ALLOW: before Linux 5.16, any filter would also switch on slow speculation defences.
  return syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags | SECCOMP_FILTER_FLAG_SPEC_ALLOW,
                 &program);
}

bool enter_domain(const Fd& ruleset, const std::function<bool()>& await_grants) {
  return (!await_grants || await_grants()) &&
         syscall(SYS_landlock_restrict_self, ruleset.get(), 0) == 0;
}

/// A process that runs a program which it cannot read is closed to the supervisor. If the program
/// is the user's own, that does not hold in a user namespace of the user's.
bool hides_from_supervisor(const Plan& plan) {
  const char* program = plan.command.executable.c_str();
  struct stat info {};
  if (plan.appearance.root || plan.appearance.uid) return false;  // it is in one already
  return plan.mediated().reaches_in() && access(program, R_OK) != 0 && stat(program, &info) == 0 &&
         info.st_uid == geteuid() && info.st_gid == getegid();
}

}  // namespace

Names names_of(Step /*unused*/) {
  static constexpr std::string_view kNames[] = {"start a process",
                                                "start the backend's program",
                                                "enter the cgroup",
                                                "enter a namespace",
                                                "mount the masks and private directories",
                                                "apply the limits, lists and process switches",
                                                "set no_new_privs",
                                                "drop capabilities",
                                                "close inherited descriptors",
                                                "apply the Landlock ruleset",
                                                "apply the seccomp filter",
                                                "get a seccomp listener",
                                                "put the command under the BPF program",
                                                "execute the command"};
  return kNames;
}

Confinement::Confinement(const Plan& plan, Watch watch, std::vector<int> kept_descriptors,
                         int cgroup_entrance)
    : plan_(plan),
      cgroup_entrance_(cgroup_entrance),
      needs_user_namespace_(plan.limits.held(Resource::Processes, LimitMechanism::Rlimit) != 0 ||
                            (plan.capabilities.masks && hides_from_supervisor(plan))),
      kept_descriptors_(std::move(kept_descriptors)) {
  const auto confined = [&](const Confined& run) {
    ruleset_ = create_ruleset(run.ruleset, withheld_rights(plan_));
    if (run.automaton) bpf_.emplace(*run.automaton);
    prepare_filters(watch);
  };
  plan.visit(
      confined, [&](const External&) { prepare_filters(watch); }, [](const Unconfined&) {});
}

void Confinement::prepare_filters(Watch watch) {
  list_filter_ = make_list_filter(plan_.seccomp().lists);
  // Logging can be done without. A plan that counts on the supervisor cannot.
  if (!plan_.mediated().any()) plain_filter_ = make_filter(plan_, {}, 0);
  if (!watch.any() && !plan_.mediated().any()) return;
  if (getrandom(&pass_, sizeof(pass_), 0) != sizeof(pass_)) fail_to("get random bytes");
  watching_filter_ = make_filter(plan_, watch, pass_);
}

void Confinement::grant() const {
  if (const Confined* run = plan_.confined()) add_grants(ruleset_, run->ruleset);
}

Confinement::Result Confinement::apply(const std::function<bool()>& await_grants) const {
  Result result;
  const auto step = [&](Step name, bool done) {
    if (!done) result = {name, errno};
    return done;
  };
  const bool prepared = step(Step::Cgroup, !plan_.limits.uses(LimitMechanism::Cgroup) ||
                                               write_all(cgroup_entrance_, "0")) &&
                        step(Step::Namespace, !needs_user_namespace_ || namespaces_.enter_user()) &&
                        step(Step::Controls, apply_controls(plan_));
  if (!prepared) return result;
  if (plan_.is_unconfined()) {
    step(Step::Descriptors, seal_descriptors(kept_descriptors_));
    return result;
  }
  const bool mounts = plan_.confined() && plan_.confined()->has_mounts();
  // Mounts come first: they need capabilities, and Landlock forbids them.
  // Seccomp comes late: a watched call would wait for a supervisor that has no listener yet.
  // Only enrolment follows, because the BPF program knows the sandbox by its filter.
  (void)(step(Step::Namespace, !mounts || namespaces_.enter_mount()) &&
         step(Step::Bpf, !bpf_ || (namespaces_.enter_mount() && bury(bpf_->anchor()))) &&
         step(Step::Masks, !mounts || make_all_mounts(*plan_.confined())) &&
         step(Step::NoNewPrivs, prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0) &&
         step(Step::Capabilities, drop_capabilities()) &&
         step(Step::Descriptors, seal_descriptors(kept_descriptors_)) &&
         step(Step::Landlock, !ruleset_ || enter_domain(ruleset_, await_grants)) &&
         step(plain_filter_.empty() ? Step::Listener : Step::Seccomp, load_filter(result)) &&
         step(Step::Bpf, !bpf_ || bpf_->enrol()));
  return result;
}

bool Confinement::make_all_mounts(const Confined& run) const {
  for (const PrivateDirectory& directory : run.privacy.directories) {
    if (!run.privacy.mounted) break;
    const Fd fresh = make_private(directory);
    const uint64_t bits = run.ruleset.bits_of({.accesses = directory.accesses});
    if (!fresh || !add_rule(ruleset_, fresh.get(), bits)) return false;
  }
  // The working directory may be under one of them, so it is looked up afresh.
  return make_mounts(run.mounts) && chdir(plan_.cwd.c_str()) == 0;
}

bool Confinement::apply_last() const {
  return limit_open_files(plan_) && (list_filter_.empty() || load(list_filter_, 0) == 0);
}

bool Confinement::revoke_pass() const {
  if (watching_filter_.empty()) return true;
  FilterBuilder filter;
  filter.add(SYS_sendmsg, SECCOMP_RET_ERRNO | EPERM,
             {low_half_is(3, static_cast<uint32_t>(pass_)),
              high_half_is(3, static_cast<uint32_t>(pass_ >> 32U))});
  return load(filter.build(), 0) == 0;
}

bool Confinement::load_filter(Result& result) const {
  if (!watching_filter_.empty()) {
    constexpr unsigned kListen = SECCOMP_FILTER_FLAG_NEW_LISTENER;
    result.listener = Fd(load(watching_filter_, kListen | kernel::kSeccompWaitKillableRecv));
    if (!result.listener && errno == EINVAL) result.listener = Fd(load(watching_filter_, kListen));
    if (result.listener) return true;
    result.error = errno;
  }
  return !plain_filter_.empty() && load(plain_filter_, 0) == 0;
}

}  // namespace assay
