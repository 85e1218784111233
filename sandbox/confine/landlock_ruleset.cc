#include "sandbox/confine/landlock_ruleset.h"

#include <linux/landlock.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/setup_error.h"
#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

/// A file's rights on a directory put in its place would hold for the whole tree.
Fd open_granted(const Grant& grant) {
  Fd fd = open_exactly(grant.path.c_str());
  struct stat info {};
  if (!fd || fstat(fd.get(), &info) != 0) return {};
  if (S_ISLNK(info.st_mode) || S_ISDIR(info.st_mode) != grant.directory) {
    errno = ELOOP;
    return {};
  }
  return fd;
}

void add_grant(const Fd& ruleset, const Grant& grant, uint64_t bits) {
  const bool stream = grant.descriptor >= 0;
  const Fd opened = stream ? Fd() : open_granted(grant);
  if (!stream && !opened) {
    if (grant.listed) return;
    if (errno != ELOOP) fail_to("open the allowed path " + grant.path);
    throw SetupError(
        fmt::format("The allowed path {} was replaced while Assay was starting", grant.path),
        "check what else is changing it, and run again");
  }
  if (add_rule(ruleset, stream ? grant.descriptor : opened.get(), bits)) return;
  // Landlock takes no rules for the kernel's internal file systems, and does not restrict them.
  if (errno != EBADFD || !(stream || grant.listed))
    fail_to("add a Landlock rule for " + grant.path);
}

}  // namespace

bool add_rule(const Fd& ruleset, int file, uint64_t bits) {
  const landlock_path_beneath_attr rule{bits, file};
  return syscall(SYS_landlock_add_rule, ruleset.get(), LANDLOCK_RULE_PATH_BENEATH, &rule, 0) == 0;
}

Fd create_ruleset(const LandlockRuleset& planned, uint64_t withheld) {
  const Handled& handled = planned.handled;
  if (handled.fs == 0) return {};
  const kernel::LandlockRulesetAttr attr{handled.fs | withheld, handled.net, handled.scopes};
  Fd ruleset(syscall(SYS_landlock_create_ruleset, &attr, sizeof(attr), 0));
  if (!ruleset) fail_to("create the Landlock ruleset");
  return ruleset;
}

void add_grants(const Fd& ruleset, const LandlockRuleset& planned) {
  if (!ruleset) return;
  for (const Grant& grant : planned.grants) add_grant(ruleset, grant, planned.bits_of(grant));
  for (const PortGrant& grant : planned.ports) {
    const kernel::LandlockNetPortAttr rule{tcp_bit(grant.direction), grant.port};
    if (syscall(SYS_landlock_add_rule, ruleset.get(), kernel::kLandlockRuleNetPort, &rule, 0) !=
        0) {
      fail_to(fmt::format("add a Landlock rule for port {}", grant.port));
    }
  }
}

}  // namespace assay
