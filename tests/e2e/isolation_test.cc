// What the command is kept from besides files and the network: descriptors, privileges, other
// processes, and the system calls that would lead around its confinement.

#include <elf.h>
#include <linux/capability.h>

#include <csignal>
#include <cstddef>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using Isolation = Scratch;
using EnforcedIsolation = Scratch;

constexpr int kAbiWithScopes = 6;

Fields process_status(const Words& launcher) {
  Fields fields;
  for (const std::string& line :
       pieces(run(launcher + Words{"cat", "/proc/self/status"}).out, '\n')) {
    const Words parts = pieces(line, '\t');
    fields[parts.front()] = parts.back();
  }
  return fields;
}

/// A process outside the sandbox, for the probe to aim at.
class Bystander {
 public:
  Bystander() {
    process_.send("running\n");
    process_.await("running");
  }
  std::string pid() const { return std::to_string(process_.pid()); }

 private:
  Process process_{{"cat"}};
};

TEST_F(Isolation, OnlyTheStandardDescriptorsAreInherited) {
  const Words opening = after("exec 3</dev/null 9</dev/null");
  expect_trials("", {{"descriptor 2"}, {"descriptor 3", "EBADF"}, {"descriptor 9", "EBADF"}},
                opening);
  // The fourth is the directory that ls is reading.
  const Words list = sandbox("--log-denials --audit-log ../O/log", {"ls", "/proc/self/fd"});
  EXPECT_EQ(run(opening + list).out, "0\n1\n2\n3\n");
}

TEST_F(Isolation, KeepFdAddsOneDescriptor) {
  const Words opening = after("exec 5>../O/kept 6>../O/dropped");
  run(opening + sandbox("--keep-fd 5", shell("echo five >&5; echo six >&6")));
  EXPECT_EQ(contents("../O/kept"), "five\n");
  EXPECT_EQ(contents("../O/dropped"), "");
}

TEST_F(Isolation, CommandHasNoNewPrivilegesAndFewCapabilities) {
  constexpr unsigned long long kHarmless =
      1U << CAP_CHOWN | 1U << CAP_DAC_OVERRIDE | 1U << CAP_FOWNER | 1U << CAP_NET_BIND_SERVICE;
  const Fields outside = process_status({});
  // A mask takes a namespace, in which an ordinary user starts out with every capability.
  put(".env");
  const std::string masking = policy("{backend: auto, fs: {deny: [.env]}}") + " --rw .";
  for (const std::string& options : Words{"", masking}) {
    const Fields inside = process_status(sandbox(options, {}));
    EXPECT_EQ(inside.at("NoNewPrivs:"), "1");
    EXPECT_EQ(inside.at("Uid:"), outside.at("Uid:"));
    for (const char* set : {"CapEff:", "CapPrm:", "CapInh:", "CapAmb:"}) {
      EXPECT_EQ(std::stoull(inside.at(set), nullptr, 16),
                std::stoull(outside.at(set), nullptr, 16) & kHarmless)
          << set << " " << options;
    }
  }
}

TEST_F(Isolation, SignalsToOutsideProcessesAreRefusedOrAdmitted) {
  const Bystander bystander;
  const bool scoped = expected_abi() >= kAbiWithScopes;
  const Result result = expect_trials("", {{"signal " + bystander.pid(), scoped ? "EPERM" : "OK"}});
  EXPECT_NE(static_cast<bool>(admits(result, "signals")), scoped) << result.err;
}

TEST_F(Isolation, LimitsOfOutsideProcessesCannotBeLowered) {
  const Bystander bystander;
  expect_trials("", {{"limit " + bystander.pid(), "EPERM"}, {"limit 0"}});
}

Trials changes_to_process(const std::string& process, const std::string& outcome) {
  Trials trials;
  for (const std::string way : {"limit ", "renice ", "taskset ", "chrt ", "ionice "}) {
    trials.push_back({way + process, outcome});
  }
  return trials;
}

TEST_F(Isolation, OnlyTheCommandsOwnProcessesCanBeRescheduled) {
  const Bystander bystander;
  EXPECT_FALSE(admits(expect_trials("", changes_to_process(bystander.pid(), "EPERM")), "priorit"));
  expect_outcomes(sandbox("", {}), changes_to_process("parent", "EPERM"));
  for (const char* own : {"0", "self", "child"}) expect_trials("", changes_to_process(own, "OK"));
}

TEST_F(Isolation, WithoutAListenerReschedulingIsAdmitted) {
  const Result result = expect_outcomes(inside_assay("--ro .") + sandbox("", {}),
                                        {{"renice self"}, {"limit self", "EPERM"}});
  EXPECT_TRUE(admits(result, "priorit"));
}

TEST_F(Isolation, MessageQueuesSeemAbsent) { expect_trials("", {{"message-queue", "ENOSYS"}}); }

// The outer filter stands in for a kernel that has the calls.
TEST_F(Isolation, BpfAndCallsNewerThanTheFilterSeemAbsent) {
  const Words newer_kernel = failing("0", "future,bpf");
  expect_trials("", {{"call future", "ENOSYS"}, {"call bpf", "ENOSYS"}}, newer_kernel);
}

TEST_F(EnforcedIsolation, AccessModeThreeOpensNothing) {
  put("../O/secret");
  expect_trials("--rw .",
                {{"open-mode-3 ../O/secret", "EACCES"}, {"openat2-mode-3 ../O/secret", "ENOSYS"}});
}

TEST_F(EnforcedIsolation, WhiteoutsCannotBeMade) {
  put("file");
  expect_trials("--rw .",
                {{"rename-leaving-whiteout file moved", "EPERM"}, {"mkwhiteout made", "EACCES"}});
}

TEST_F(EnforcedIsolation, OutsideProcessesCannotBeTracedOrLookedThrough) {
  put("../O/secret");
  const Bystander bystander;
  const std::string proc = "/proc/" + bystander.pid();
  expect_trials("", {{"read " + proc + "/environ", "EACCES"},
                     {"read " + proc + "/root" + absolute("O/secret"), "EACCES"},
                     {"write " + proc + "/fd/0", "EACCES"}});
  // Yama may refuse this to an unconfined process too, so it has no control.
  expect_outcomes(sandbox("", {}), {{"trace " + bystander.pid(), "EPERM"}});
}

TEST_F(Isolation, InputCannotBePushedIntoTheTerminal) {
  const Words pushing = probe({"push-input", "push-input-disguised"});
  const Result confined = run_on_terminal(sandbox("-q", pushing));
  EXPECT_TRUE(has(confined.out, "push-input: EPERM\r\npush-input-disguised: EPERM"));
  // A kernel that has dropped the request altogether answers EIO.
  const Result control = run_on_terminal(pushing);
  EXPECT_TRUE(has(control.out, "disguised: OK") || has(control.out, "disguised: EIO"))
      << control.out;
}

TEST_F(Isolation, CallsThatLeadAroundTheRulesSeemAbsent) {
  Trials absent;
  Trials present;
  for (const std::string call :
       {"io_uring_setup", "io_uring_enter", "io_uring_register", "open_tree", "move_mount",
        "fsopen", "fsconfig", "fsmount", "fspick", "mount_setattr", "open_by_handle_at", "add_key",
        "keyctl"}) {
    absent.push_back({"call " + call, "ENOSYS"});
    present.push_back({"call " + call, "EFAULT|EINVAL|EBADF|EPERM|EOPNOTSUPP|E2BIG"});
  }
  for (const char* options : {"--net allow", "--net block", "--audit"}) {
    expect_outcomes(sandbox(options, {}), absent);
  }
  expect_outcomes({}, present);
}

#ifdef __x86_64__
TEST_F(Isolation, ThirtyTwoBitEntryPointIsClosed) {
  if (exited(run(probe({"int80"})), -SIGSEGV)) {
    EXPECT_TRUE(exited(run(sandbox("", probe({"int80"}))), -SIGSEGV));
  } else {
    expect_trials("", {{"int80", "ENOSYS"}});
  }
}
#else
/// Only a 32-bit program reaches that entry point. This one calls getpid and exits with 0, unless
/// the answer is ENOSYS: then it could not exit either, and stops at a breakpoint.
std::string arm32_program() {
  constexpr Elf32_Addr kBase = 0x10000;
  struct Image {
    Elf32_Ehdr header;
    Elf32_Phdr segment;
    uint32_t code[8];
  };
  const Image image{
      {.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS32, ELFDATA2LSB, EV_CURRENT},
       .e_type = ET_EXEC,
       .e_machine = EM_ARM,
       .e_version = EV_CURRENT,
       .e_entry = kBase + offsetof(Image, code),
       .e_phoff = offsetof(Image, segment),
       .e_flags = EF_ARM_EABI_VER5,
       .e_ehsize = sizeof(Elf32_Ehdr),
       .e_phentsize = sizeof(Elf32_Phdr),
       .e_phnum = 1},
      {.p_type = PT_LOAD,
       .p_vaddr = kBase,
       .p_filesz = sizeof(Image),
       .p_memsz = sizeof(Image),
       .p_flags = PF_R | PF_X},
      {
          0xE3A07014,  //    mov r7, #20 (getpid)
          0xEF000000,  //    svc #0
          0xE3700026,  //    cmn r0, #38 (ENOSYS)
          0x1A000000,  //    bne 1f
          0xE1200070,  //    bkpt
          0xE3A00000,  // 1: mov r0, #0
          0xE3A07001,  //    mov r7, #1 (exit)
          0xEF000000,  //    svc #0
      }};
  return {reinterpret_cast<const char*>(&image), sizeof(image)};
}

TEST_F(Isolation, ThirtyTwoBitEntryPointIsClosed) {
  put_program("arm32", arm32_program());
  EXPECT_TRUE(reported(run(sandbox("--rox .", {"./arm32"})), 126, {"32-bit program"}));
  // Some processors and kernels run no such program.
  if (has(run(probe({"execute ./arm32"})).out, "ENOEXEC")) {
    expect_outcomes(sandbox("--rox .", {}), {{"execute ./arm32", "ENOEXEC"}});
  } else {
    EXPECT_TRUE(exited(run({"./arm32"}), 0));
    EXPECT_TRUE(exited(run(sandbox("--rox .", shell("exec ./arm32"))), -SIGTRAP));
  }
}
#endif

}  // namespace
}  // namespace assay::e2e
