#include "sandbox/confine/process_controls.h"

#include <seccomp.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include <memory>

#include "base/fd.h"
#include "base/setup_error.h"
#include "policy/language/keys.h"

namespace assay {
namespace {

bool lower_limit(__rlimit_resource_t resource, rlim_t most) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0) return false;
  limit.rlim_cur = limit.rlim_max = std::min(limit.rlim_max, most);
  return setrlimit(resource, &limit) == 0;
}

bool set_randomization(bool on) {
  constexpr unsigned long kQuery = 0xFFFFFFFF;
  const auto others = static_cast<unsigned long>(personality(kQuery) & ~ADDR_NO_RANDOMIZE);
  return personality(on ? others : others | ADDR_NO_RANDOMIZE) >= 0;
}

}  // namespace

bool limit_open_files(const Plan& plan) {
  const uint64_t files = plan.limits.held(Resource::OpenFiles, LimitMechanism::Rlimit);
  return files == 0 || lower_limit(RLIMIT_NOFILE, files);
}

bool apply_controls(const Plan& plan) {
  const uint64_t tasks = plan.limits.held(Resource::Processes, LimitMechanism::Rlimit);
  const std::optional<bool> aslr = plan.process[Switch::Aslr];
  const std::optional<bool> huge_pages = plan.process[Switch::HugePages];
  const std::optional<bool> core_dumps = plan.process[Switch::CoreDumps];
  return (tasks == 0 || lower_limit(RLIMIT_NPROC, tasks)) && (!aslr || set_randomization(*aslr)) &&
         (!huge_pages || prctl(PR_SET_THP_DISABLE, *huge_pages ? 0 : 1, 0, 0, 0) == 0) &&
         // The kernel writes a core file without asking the supervisor.
         (!plan.mediated().files.writes || lower_limit(RLIMIT_CORE, 0)) &&
         (!core_dumps || lower_limit(RLIMIT_CORE, *core_dumps ? RLIM_INFINITY : 0));
}

Filter make_list_filter(const SyscallRules& rules) {
  if (!rules.any()) return {};
  const uint32_t usual = rules.allowed ? SCMP_ACT_ERRNO(EPERM) : SCMP_ACT_ALLOW;
  const std::unique_ptr<void, void (*)(void*)> builder(seccomp_init(usual), seccomp_release);
  const auto must = [](int result) {
    if (result < 0) fail_to("build the filter for the system-call lists", -result);
  };
  must(seccomp_attr_set(builder.get(), SCMP_FLTATR_ACT_BADARCH, SCMP_ACT_ERRNO(ENOSYS)));
  // The C library falls back from clone3 to clone on this error alone.
  constexpr int kClone3 = SCMP_SYS(clone3);
  if (rules.allowed ? !rules.allowed->contains(kClone3)
                    : rules.denied.contains(kClone3) || rules.denied.contains(SCMP_SYS(clone))) {
    must(seccomp_rule_add(builder.get(), SCMP_ACT_ERRNO(ENOSYS), kClone3, 0));
  }
  for (const int call : rules.allowed ? *rules.allowed : rules.denied) {
    if (!rules.allowed && call == kClone3) continue;
    must(seccomp_rule_add(builder.get(), rules.allowed ? SCMP_ACT_ALLOW : SCMP_ACT_ERRNO(EPERM),
                          call, 0));
  }

  const Fd file(memfd_create("filter", MFD_CLOEXEC));
  must(file ? seccomp_export_bpf(builder.get(), file.get()) : -errno);
  Filter filter(BPF_MAXINSNS);
  const ssize_t size = pread(file.get(), filter.data(), filter.size() * sizeof(sock_filter), 0);
  must(size > 0 ? 0 : -EIO);
  filter.resize(static_cast<size_t>(size) / sizeof(sock_filter));
  return filter;
}

}  // namespace assay
