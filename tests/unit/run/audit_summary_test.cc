#include "run/audit_summary.h"

#include <gtest/gtest.h>

#include "tests/unit/support/host.h"
#include "tests/unit/support/scratch_log.h"

namespace assay {
namespace {

std::string summary(const std::vector<AuditEvent>& events, const Policy& policy = {}) {
  ScratchLog scratch;
  for (const AuditEvent& event : events) scratch.log.record(event);
  const Host host;
  return text_of(refusal_summary(scratch.log, policy, host.context, host.fs, false));
}

TEST(AuditSummary, SuggestsTheFewestRules) {
  EXPECT_EQ(
      summary({refused_file(Access::Entry, "/work/out"),
               refused_file(Access::Entry, "/work/out/a.o"),
               refused_file(Access::Read, "/work/out/a.o"),
               refused_file(Access::Write, "/work/log"), refused_file(Access::Read, "/proc/7/maps"),
               refused_file(Access::Execute, "/home/ann/bin/t*")}),
      R"(Assay refused 6 distinct operations.
These rules under fs.allow would grant them:
  - {path: "/proc/**", read: true}
  - {path: "${CWD}/**", read: true, write: true}
  - {path: "${HOME}/bin/t$*", read: true, execute: true}
)");
}

TEST(AuditSummary, OpensNoCredentialsUnawares) {
  EXPECT_EQ(summary({refused_file(Access::List, "/"), refused_file(Access::List, "/home/ann"),
                     refused_file(Access::List, "/data"),
                     refused_file(Access::Read, "/home/ann/.ssh/id")}),
            R"(Assay refused 4 distinct operations.
These rules under fs.allow would grant them:
  - {path: "/data/**", read: true}
  - {path: "/", read: true}
  - {path: "${HOME}", read: true}
  - {path: "${HOME}/.ssh/id", read: true}  # caution: this opens credentials
)");
}

TEST(AuditSummary, SuggestsNoAllowThatWouldNotHelp) {
  AuditEvent narrowed = refused_file(Access::Entry, "/work/new");
  narrowed.narrowed = true;
  EXPECT_EQ(summary({{Op::Connect, "192.0.2.1:443", EventVerdict::WouldDeny},
                     refused_file(Access::Read, "/work/.env", "p.yaml:5"),
                     narrowed}),
            R"(Assay would have refused 3 distinct operations.
These fall under a deny rule or a command list:
  read /work/.env (p.yaml:5)
Allowed by a rule that is narrower here (see --verbose):
  write /work/new
These entries under net would allow them:
  connect: ["192.0.2.1:443"]
)");
}

TEST(AuditSummary, OffersPrivatePlacesAndNeverWritingInASharedOne) {
  EXPECT_EQ(
      summary({refused_file(Access::Entry, "/home/ann/.tool"),
               refused_file(Access::Read, "/home/ann/.toolrc"),
               refused_file(Access::Entry, "/tmp/x4Fq9z"), refused_file(Access::Write, "/dev/ptmx"),
               refused_file(Access::Write, "/proc/7/coredump_filter"),
               refused_file(Access::Read, "/sys/fs/cgroup/cpu.max"),
               refused_file(Access::Entry, "/usr/lib/tool/lock"),
               refused_file(Access::Execute, "/opt/tool-3/bin/tool")}),
      R"(Assay refused 8 distinct operations.
These fragments under extends would grant them:
  - home
  - terminals
  - tmp
These rules under fs.allow would grant them:
  - {path: "/opt/tool-3/**", read: true, execute: true}
No rule is safe for writing directly in these; point the program elsewhere:
  /usr/lib/tool
)");
}

TEST(AuditSummary, OffersNoPlaceThatThePolicyHas) {
  EXPECT_EQ(summary({refused_file(Access::Entry, "/home/ann/.cargo/bin/new")},
                    parse("fs: {private: ['~']}")),
            R"(Assay refused 1 distinct operation.
No rule is safe for writing directly in these; point the program elsewhere:
  ${HOME}/.cargo/bin
)");
}

TEST(AuditSummary, ListsSocketsAsAPolicyDoesAndMarksThoseThatRunCommands) {
  const std::string text = summary({{Op::Connect, "/run/docker.sock", EventVerdict::Denied},
                                    {Op::Connect, "/run/db", EventVerdict::Denied},
                                    {Op::Connect, "/run/nscd/socket", EventVerdict::Denied}});
  EXPECT_PRED2(has, text, "caution: docker.sock can run commands outside");
  EXPECT_EQ(parse("net:\n" + text.substr(text.find("  unix:"))).net.unix_sockets.size(), 2U);
}

TEST(AuditSummary, StaysShort) {
  std::vector<AuditEvent> events(500, refused_file(Access::Read, "/data/"));
  for (size_t i = 0; i < events.size(); ++i) events[i].target += std::to_string(i);
  EXPECT_PRED2(has, summary(events), "500 distinct operations");
  EXPECT_PRED2(has, summary(events), "and more");
  EXPECT_LT(summary(events).size(), 1000U);
}

TEST(AuditSummary, IsSilentOnlyWhenNothingWasRefusedOrMissed) {
  const AuditEvent allowed{Op::Connect, "192.0.2.1:443"};
  EXPECT_EQ(summary({allowed}), "");
  AuditLog broken(-1, AuditLog::Format::Text);
  broken.record(allowed);
  broken.count_unobserved();
  EXPECT_EQ(text_of(log_warnings(broken)),
            "WARN: The log is incomplete: the kernel hid the arguments of 1 call\n"
            "WARN: The log is incomplete: Bad file descriptor\n");
}

}  // namespace
}  // namespace assay
