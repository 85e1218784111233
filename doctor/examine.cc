#include "doctor/examine.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "base/setup_error.h"
#include "compiler/compile.h"
#include "doctor/probe.h"
#include "doctor/trial.h"
#include "sandbox/confine/bpf_lsm.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

Check check_kernel() {
  utsname names{};
  const bool known = uname(&names) == 0;
  return {"kernel", known, fmt::format("{} {} {}", names.sysname, names.release, names.machine)};
}

Check check_landlock(const Capabilities& capabilities, const Check& trial) {
  if (capabilities.landlock_abi == 0) {
    const Remedy remedy = remedy_for(capabilities.absence);
    return {"landlock", false, remedy.cause + "; " + remedy.fix};
  }
  return {"landlock", trial.ok,
          "ABI " + std::to_string(capabilities.landlock_abi) +
              (capabilities.landlock_abi > kNewestAbi ? fmt::format(", used as ABI {}", kNewestAbi)
                                                      : "") +
              (trial.ok ? "" : ", but " + trial.detail)};
}

void check_seccomp(Checks& checks) {
  const std::string remedy =
      "use a kernel with CONFIG_SECCOMP_FILTER=y, and let the container call seccomp";
  Plan plan;
  const auto inject = [] { return ioctl(-1, TIOCSTI, ""); };
  checks.push_back(check_of("seccomp", expect_refusal(plan, inject, EPERM),
                            "terminal injection refused in a trial", remedy));
  const auto watched = [] { return listen(-1, 0); };
  checks.push_back(check_of(
      "seccomp.listener", expect_refusal(plan, watched, ENOSYS, {.network = true}),
      "a call was intercepted in a trial",
      "nothing can be logged; run outside any sandbox or container that holds a listener"));
  plan.net.mode = NetMode::Block;
  const auto datagram = [] { return socket(AF_INET, SOCK_DGRAM, 0); };
  checks.push_back(check_of("net.block", expect_refusal(plan, datagram, EACCES),
                            "a UDP socket refused in a trial", remedy));
}

Check check_supervisor(Supervision supervision) {
  if (supervision == Supervision::Available) {
    return {"supervisor", true,
            "took a child's descriptor, so addresses, Unix sockets and metadata can be guarded"};
  }
  const Remedy remedy = remedy_for(supervision);
  if (supervision == Supervision::NoDescriptors) {
    return {
        "supervisor", true,
        "read a child's memory, so files, metadata and new sockets can be guarded; for datagrams "
        "too, " +
            remedy.fix};
  }
  return {"supervisor", false, remedy.cause + "; " + remedy.fix};
}

/// Sets each limit on a cgroup of its own, and sees a fork refused there.
Check check_cgroup(Capabilities& capabilities) {
  Limits limits;
  limits[Resource::Memory].value = uint64_t{1} << 30U;
  limits[Resource::Processes].value = 1;
  limits[Resource::CpuPercent].value = 100;
  const Cgroup cgroup(limits);
  const auto fork_inside = [&]() -> long {
    const pid_t child = write_all(cgroup.entrance(), "0") ? fork() : -1;
    if (child == 0) _exit(0);
    return child;
  };
  probe_limit_keeping(cgroup, capabilities);
  if (!cgroup.holds().has(Resource::Processes) || try_unconfined(fork_inside) != EAGAIN) {
    return {
        "limits.cgroup", false,
        std::string("no cgroup v2 is delegated to this process, so ") +
            (capabilities.process_tree ? "limits are held by sampling" : "limits cannot be held") +
            "; \"systemd-run --user --scope\" gives one"};
  }
  std::vector<std::string_view> names;
  for (const Resource resource : kEachResource) {
    if (cgroup.holds().has(resource)) names.push_back(name_of(resource));
  }
  return {"limits.cgroup", true, "a fork was refused in a trial; holds " + join(names, ", ")};
}

Check check_user_namespaces() {
  const int error = try_unconfined([] { return unshare(CLONE_NEWUSER); });
  if (error == 0) return {"user_namespaces", true, "one was made in a trial"};
  const char* detail =
      "blocked by a container's filter or a sysctl; allow unshare(CLONE_NEWUSER) there";
  if (error == EINVAL) detail = "not built in; use a kernel with CONFIG_USER_NS=y";
  if (error == ENOSPC) detail = "switched off; raise the sysctl user.max_user_namespaces";
  return {"user_namespaces", false,
          std::string(detail) + ". Without them, --dry-run has to copy the working directory"};
}

/// Compiles real policies over a directory with a granted file and a secret, and tries both.
class BackendTrials {
 public:
  BackendTrials(const Capabilities& capabilities, const std::string& scratch)
      : capabilities_(capabilities), context_{.cwd = scratch, .tmpdir = scratch + "/tmp"} {
    if (mkdir(context_.tmpdir.c_str(), S_IRWXU) != 0) fail_to("make a test directory");
    for (const char* name : {"granted", "secret"}) {
      if (mknod(child_of(scratch, name).c_str(), S_IFREG | S_IRUSR, 0) != 0)
        fail_to("make a test file");
    }
  }

  Check landlock() const {
    return run("backend.landlock", plan(Backend::Landlock, {allow("granted", {Right::Read})}),
               "a granted file opened and another was refused",
               "Landlock's rules may not hold on the file system of /tmp");
  }

  Check carving() const {
    return run("backend.auto", plan(Backend::Auto, {allow("**", {Right::Read}), deny()}),
               "a file inside a read-only tree was refused by carving", "see backend.landlock");
  }

  Check masks() const {
    return run("masks", plan(Backend::Auto, {allow("**", kAllRights), deny()}),
               "a file inside a writable tree was refused by a mask",
               "masks need user namespaces that may mount (on Ubuntu, an AppArmor profile with "
               "\"userns,\"); without them the supervisor makes every open");
  }

  Check supervision(Supervision supervision) const {
    const char* name = "supervised_denies";
    if (capabilities_.landlock_abi == 0) return {name, false, "needs Landlock; see above"};
    if (!makes_calls(supervision)) {
      return {name, false, "needs the supervisor; a deny in a writable tree is masked or carved"};
    }
    const Plan by_name = plan(Backend::Auto, {allow("**", kAllRights), deny()}, supervision);
    auto problem = expect_supervised(by_name, opening("beside", O_RDWR | O_CREAT), 0);
    if (!problem) problem = expect_supervised(by_name, opening("secret", O_RDONLY), EACCES);
    return check_of(name, problem,
                    "a file was refused by supervision, and a new one made beside it",
                    "\"require: [exec-race]\" has backend auto mask or carve instead");
  }

  Check bpf(bool load) const {
    const char* name = "backend.bpf-lsm";
    try {
      require_bpf_lsm();
    } catch (const SetupError& error) {
      return check_of(name, error.what(), "", error.hint());
    }
    if (!load)
      return {name, false, "not tried; --load-bpf loads the program for a moment to try it"};
    return run(name, plan(Backend::BpfLsm, {allow("**", kAllRights), deny()}),
               "a file inside a writable tree was refused", "backend auto needs no BPF");
  }

 private:
  static Rule allow(const char* path, Rights rights) {
    return {Effect::Allow, Origin::Policy, path, start_of("doctor"), rights};
  }
  static Rule deny() {
    return {Effect::Deny, Origin::Policy, "secret", start_of("doctor"), kAllRights};
  }

  Attempt opening(const char* file, int flags) const {
    return
        [path = child_of(context_.cwd, file), flags] { return open(path.c_str(), flags, S_IRUSR); };
  }

  /// With masks unless there is a supervisor, so that each is tried alone.
  Plan plan(Backend backend, std::vector<Rule> rules,
            Supervision supervision = Supervision::Blind) const {
    Capabilities hoped = capabilities_;
    hoped.masks = !makes_calls(supervision);
    hoped.supervision = supervision;
    Diagnostics ignored;
    return compile({.span = start_of("doctor"),
                    .backend = backend,
                    .baseline = Baseline::None,
                    .rules = std::move(rules)},
                   context_, HostFileSystem(), hoped, ignored);
  }

  Check run(const char* name, const Plan& plan, const char* seen, const char* remedy) const {
    if (capabilities_.landlock_abi == 0) return {name, false, "needs Landlock; see above"};
    auto problem = expect_confined(plan, opening("granted", O_RDONLY), 0);
    if (!problem) problem = expect_refusal(plan, opening("secret", O_RDONLY), EACCES);
    return check_of(name, problem, seen, remedy);
  }

  Capabilities capabilities_;
  Context context_;
};

}  // namespace

Examination examine_host(bool load_bpf, const WarningSink& warn) {
  const PrivateTmpdir scratch(warn);
  Examination out{probe_capabilities()};
  const BackendTrials trials(out.capabilities, scratch.path());
  const Check landlock = trials.landlock();
  const Check masks = trials.masks();
  out.confines_files = landlock.ok;
  out.capabilities.masks = masks.ok;
  out.capabilities.supervision = probe_supervision();

  out.checks = {check_kernel(), check_landlock(out.capabilities, landlock)};
  check_landlock_features(out.capabilities, scratch.path(), out.checks);
  check_seccomp(out.checks);
  out.checks.insert(
      out.checks.end(),
      {check_supervisor(out.capabilities.supervision), check_cgroup(out.capabilities),
       check_user_namespaces(), masks, trials.supervision(out.capabilities.supervision), landlock,
       trials.carving(), trials.bpf(load_bpf), check_wrapper(Backend::Bubblewrap, scratch.path()),
       check_wrapper(Backend::Firejail, scratch.path())});
  return out;
}

}  // namespace assay
