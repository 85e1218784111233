// Applying a layer: against direct runs, against being killed, and from the kept format.

#include <fcntl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <random>

#include "tests/e2e/harness/layers.h"

namespace assay::e2e {
namespace {

using EnforcedApply = LayerTest;
using KeptFormat = Scratch;

/// A step on a few names, so that steps meet. Many fail, and must fail alike on a layer.
std::string random_step(std::mt19937& random) {
  const auto pick = [&](const Words& choices) { return choices[random() % choices.size()]; };
  const Words names{"a", "b", "link", "n", "src", "src/c", "src/n", "src/sub", "src/sub/d", "n/a"};
  const std::string path = pick(names);
  const std::string other = pick(names);
  const std::string text = "echo " + std::to_string(random() % 100);
  // Where rename(2) gives EXDEV, mv removes the target first, and copies.
  const std::string rename = "[ -d " + path + " -a -e " + other + " ] || mv -T " + path + " ";
  return pick({text + " >" + path, text + " >>" + path, "true >>" + path, "mkdir " + path,
               "chmod " + pick({"700 ", "755 ", "1770 "}) + path, "rm " + path, "rm -r " + path,
               rename + other, "ln -sT " + other + " " + path});
}

std::string random_script(unsigned seed) {
  std::mt19937 random(seed);
  std::string script;
  for (int step = 0; step < 14; ++step) script += random_step(random) + "\n";
  return script + "true";
}

Words difference(const Snapshot& before, const Snapshot& after) {
  Snapshot all = before;
  all.insert(after.begin(), after.end());
  Words lines;
  for (const auto& [path, entry] : all) {
    if (!before.contains(path)) {
      lines.push_back("A " + path);
    } else if (!after.contains(path)) {
      lines.push_back("D " + path);
    } else if (after.at(path) != entry) {
      lines.push_back("M " + path);
    }
  }
  return lines;
}

bool only_looks(const __ptrace_syscall_info& call) {
  constexpr long kLooking[] = {SYS_read,       SYS_pread64,   SYS_close,     SYS_fstat,
                               SYS_newfstatat, SYS_openat2,   SYS_listxattr, SYS_getxattr,
                               SYS_readlinkat, SYS_lseek,     SYS_brk,       SYS_getdents64,
                               SYS_geteuid,    SYS_faccessat2};
  if (call.entry.nr == SYS_openat) return (call.entry.args[2] & O_CREAT) == 0;
  return std::ranges::count(kLooking, static_cast<long>(call.entry.nr)) != 0;
}

/// Kills `command` as it enters the `step`th call that may change something, counting from its
/// first rename. Returns false if it ended before that.
bool kill_at(int step, const Words& command) {
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  const pid_t child = fork();
  if (child == 0) {
    close(STDERR_FILENO);
    if (ptrace(PTRACE_TRACEME, 0, 0, 0) == 0) execv(arguments[0], arguments.data());
    _exit(1);
  }
  int status = 0;
  must(waitpid(child, &status, 0) == child &&
           ptrace(PTRACE_SETOPTIONS, child, 0, PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL) == 0,
       "trace Assay");
  for (bool begun = false; step >= 0;) {
    must(ptrace(PTRACE_SYSCALL, child, 0, 0) == 0 && waitpid(child, &status, 0) == child, "step");
    if (!WIFSTOPPED(status)) return false;
    __ptrace_syscall_info call{};
    ptrace(PTRACE_GET_SYSCALL_INFO, child, sizeof(call), &call);
    if (call.op != PTRACE_SYSCALL_INFO_ENTRY) continue;
    begun = begun || call.entry.nr == SYS_renameat;
    if (begun && !only_looks(call)) --step;
  }
  kill(child, SIGKILL);
  return waitpid(child, &status, 0) == child;
}

TEST_F(EnforcedApply, TransactionEqualsADirectRun) {
  const Snapshot before = snapshot();
  for (unsigned seed = 1; seed <= (is_emulated() ? 2U : 30U); ++seed) {
    const std::string script = random_script(seed);
    SCOPED_TRACE("seed " + std::to_string(seed) + ":\n" + script);
    put_project();
    run(shell(script));
    const Snapshot direct = snapshot();
    put_project();
    const Result result = run(sandbox("--rw . --transaction", shell(script)));
    ASSERT_TRUE(exited(result, 0));
    ASSERT_EQ(snapshot(), direct) << result.err;
    ASSERT_EQ(changes_in(result.err), difference(before, direct));
  }
}

TEST_F(EnforcedApply, KilledAtAnyStepItLosesNothingAndGoesOn) {
  Words work = probe({"create a", "link a twin", "unlink b", "mkdir b", "symlink ../a b/up",
                      "chmod src", "unlink src/sub/d", "rmdir src/sub"});
  // ABI 1 has no rename or link across directories.
  work = work + (expected_abi() >= 2 ? Words{"rename link src/sub", "link src/c same"}
                                     : Words{"rename link moved", "link src/c src/sub"});
  run(work);
  const Snapshot after = snapshot();
  int step = 0;
  for (;; step += is_emulated() ? 9 : 1) {
    SCOPED_TRACE("step " + std::to_string(step));
    put_project();
    ASSERT_TRUE(exited(run(sandbox("--rw . --keep-changes ../K", work)), 0));
    if (!kill_at(step, assay("changes apply ../K"))) break;
    ASSERT_TRUE(contents("a") == "a\n" || contents("a").empty());
    if (exists("../K") && !listing("../K").empty()) {
      ASSERT_TRUE(exited(run(assay("changes apply ../K")), 0));
    }
    ASSERT_EQ(snapshot(), after);
  }
  EXPECT_GT(step, 25);
  EXPECT_EQ(snapshot(), after);
}

/// A layer as the first release wrote it. Every later one must read it.
std::string first_version(const std::string& directory, const std::string& path) {
  const std::string owner = std::to_string(geteuid()) + "," + std::to_string(getegid());
  put("../K/files/7", "hello\n");
  return "assay-changes 1\ndirectory " + directory + "\ntoken 0123456789abcdef\nA ok " + path +
         " - 100640," + owner + ",6,7,1000,0,0,0,\nend\n";
}

TEST_F(KeptFormat, VersionOneIsApplied) {
  put("../K/manifest", first_version(absolute("W"), "/two%20words"));
  EXPECT_EQ(run(assay("changes show ../K")).out, "A two words\n");
  EXPECT_TRUE(exited(run(assay("changes apply ../K")), 0));
  EXPECT_EQ(contents("two words"), "hello\n");
  EXPECT_FALSE(exists("../K"));
}

TEST_F(KeptFormat, ShowMarksAConflictAndChangesNothing) {
  put("../K/manifest", first_version(absolute("W"), "/new"));
  EXPECT_EQ(run(assay("changes show ../K")).out, "A new\n");
  put("new", "mine\n");
  EXPECT_EQ(run(assay("changes show ../K")).out, "A new  (conflict)\n");
  EXPECT_PRED2(has, run(assay("changes show --format json ../K")).out, R"("standing":"conflict")");
  EXPECT_EQ(contents("new"), "mine\n");

  put("../K/manifest", first_version(absolute("W") + "/gone", "/new"));
  const Result result = run(assay("changes show ../K"));
  EXPECT_TRUE(reported(result, 0, {"Conflicts since the run are not marked"}));
  EXPECT_EQ(result.out, "A new\n");
}

TEST_F(KeptFormat, AnythingElseIsRefusedAndLeftAlone) {
  const std::string good = first_version(absolute("W"), "/new");
  const std::pair<std::string, const char*> cases[] = {
      {"assay-changes 2\n", "format version 2"},
      {good.substr(0, good.size() - 4), "damaged at line 5"},
      {first_version(absolute("W"), "/../O/new"), "damaged at line 4"},
      {first_version(absolute("W"), "/new%2"), "damaged at line 4"},
      {"", "damaged at line 1"}};
  for (const auto& [text, message] : cases) {
    put("../K/manifest", text);
    EXPECT_TRUE(reported(run(assay("changes apply ../K")), 2, {message}));
  }
  put("../K/manifest", good);
  put("../K/files/7", "cut");
  EXPECT_TRUE(reported(run(assay("changes apply ../K")), 2, {"files/7", "nothing was applied"}));
  put("../O/files/mine");
  EXPECT_TRUE(reported(run(assay("changes discard ../O")), 2, {"holds no kept changes"}));
  EXPECT_TRUE(exists("../O/files/mine"));
  EXPECT_EQ(listing("."), Words());
}

}  // namespace
}  // namespace assay::e2e
