#include <assay.h>
#include <fcntl.h>
#include <gtest/gtest.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <array>
#include <atomic>
#include <filesystem>
#include <fstream>
#include <thread>

namespace {

namespace fs = std::filesystem;
using Words = std::vector<const char*>;

constexpr const char* kOffline = "net: {mode: block}\n";
constexpr const char* kConflict =
    "fs:\n"
    "  deny: [secret]\n"
    "  allow: [{path: '${CWD}/**', read: true}]\n";

std::string read_all(int fd) {
  std::string text;
  std::array<char, 4096> block{};
  for (ssize_t size = 0; (size = read(fd, block.data(), block.size())) > 0;) {
    text.append(block.data(), static_cast<size_t>(size));
  }
  return text;
}

std::string read_line(int fd) {
  std::string line;
  for (char c = 0; read(fd, &c, 1) == 1 && c != '\n';) line += c;
  return line;
}

struct Pipe {
  Pipe() { EXPECT_EQ(pipe2(ends.data(), O_CLOEXEC), 0); }
  ~Pipe() {
    close(ends[0]);
    close_writer();
  }
  void close_writer() { close(std::exchange(ends[1], -1)); }

  std::array<int, 2> ends{};
};

auto open_descriptors() { return std::distance(fs::directory_iterator("/proc/self/fd"), {}); }
bool has_children() { return waitpid(-1, nullptr, WNOHANG | __WALL) >= 0; }
bool can_read(const fs::path& path) { return std::ifstream(path).is_open(); }

/// The parameter says whether there is a pool.
class Library : public testing::TestWithParam<bool> {
 protected:
  void SetUp() override {
    std::string name = "/tmp/api-test.XXXXXX";
    ASSERT_NE(mkdtemp(name.data()), nullptr);
    directory = name;
    std::ofstream(directory / "secret") << "hidden\n";
    std::ofstream(directory / "public") << "shown\n";
    assay_options_set_directory(options, directory.c_str());
    assay_options_set_pool(options, pool);
    load(kOffline);
  }

  void TearDown() override {
    assay_process_free(process);
    assay_policy_free(policy);
    assay_options_free(options);
    assay_pool_free(pool);
    assay_report_free(report);
    fs::remove_all(directory);
    EXPECT_FALSE(has_children());
  }

  void load(const std::string& text) {
    assay_policy_free(policy);
    ASSERT_EQ(assay_policy_load_text(text.data(), text.size(), &policy, report), ASSAY_OK)
        << said();
  }

  assay_status spawn(Words words) {
    words.push_back(nullptr);
    assay_process_free(process);
    assay_report_clear(report);
    return assay_spawn(policy, words.data(), options, &process, report);
  }

  /// "exit 0", "signal 9", "timeout 0" or "status -5"
  std::string wait() {
    assay_ending ending{};
    int value = 0;
    const assay_status status = assay_process_wait(process, 30'000, &ending, &value, report);
    if (status != ASSAY_OK) return "status " + std::to_string(status);
    return std::array{"exit ", "signal ", "timeout "}[ending] + std::to_string(value);
  }

  /// Starts a script whose output and errors go to `output`.
  void start(const char* script, Pipe& output) {
    for (const int target : {1, 2}) assay_options_set_descriptor(options, target, output.ends[1]);
    EXPECT_EQ(spawn({"sh", "-c", script}), ASSAY_OK) << said();
    for (const int target : {1, 2}) assay_options_set_descriptor(options, target, -1);
    output.close_writer();
  }

  /// What the script printed, and how it ended.
  std::string run(const char* script) {
    Pipe output;
    start(script, output);
    const std::string text = read_all(output.ends[0]);
    return text + wait();
  }

  bool allows(assay_op op, const char* target) {
    int allowed = -1;
    assay_report_clear(report);
    EXPECT_EQ(assay_policy_allows(policy, op, target, options, &allowed, report), ASSAY_OK);
    return allowed == 1;
  }

  std::string said(assay_severity least = ASSAY_SEVERITY_WARNING) const {
    return assay_report_text(report, least);
  }

  testing::AssertionResult says(const char* part, assay_severity least = ASSAY_SEVERITY_WARNING) {
    return testing::AssertionResult(said(least).find(part) != std::string::npos) << said(least);
  }

  /// For checks that change the process for good.
  template <typename Checks>
  static void in_child(const Checks& checks) {
    fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
      checks();
      fflush(stdout);
      _exit(HasFailure() ? 1 : 0);
    }
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
  }

  fs::path directory;
  assay_report* report = assay_report_new();
  assay_options* options = assay_options_new();
  assay_pool* pool = GetParam() ? assay_pool_new() : nullptr;
  assay_policy* policy = nullptr;
  assay_process* process = nullptr;
};

TEST_P(Library, IsAvailable) {
  EXPECT_EQ(assay_check_available(report), ASSAY_OK) << said();
  EXPECT_GT(assay_landlock_abi(), 0);
  if (const char* expected = getenv("ASSAY_EXPECT_ABI")) {
    EXPECT_EQ(std::to_string(assay_landlock_abi()), expected);
  }
  EXPECT_STRNE(assay_version(), "");
}

TEST_P(Library, RefusesWrongCalls) {
  assay_policy* none = policy;
  int allowed = 1;
  const std::array<const char*, 2> no_value{"NAME", nullptr};
  for (const assay_status status :
       {assay_policy_load(nullptr, &none, nullptr), assay_policy_load("minimal", nullptr, report),
        assay_policy_validate(nullptr, nullptr, report), spawn({}),
        assay_policy_allows(policy, ASSAY_OP_BIND, "nowhere", nullptr, &allowed, report),
        assay_policy_allows(policy, ASSAY_OP_READ, "", nullptr, &allowed, report),
        assay_options_set_environment(options, no_value.data()),
        assay_options_set_descriptor(options, -1, 0), assay_options_set_timeout(options, -1),
        assay_options_set_directory(nullptr, "/"), assay_process_kill(nullptr, SIGTERM, report),
        assay_process_wait(nullptr, 0, nullptr, nullptr, report),
        assay_confine_self(nullptr, nullptr, report)}) {
    EXPECT_EQ(status, ASSAY_ERROR_ARGUMENT);
  }
  EXPECT_EQ(none, nullptr);
  EXPECT_EQ(allowed, 0);
  EXPECT_STREQ(assay_report_message(report, 1000), "");
}

TEST_P(Library, GivesDiagnosticsOfABadPolicy) {
  const std::string text = "fs:\n  allow:\n    - {path: /usr, wirte: true}\n";
  assay_policy* bad = nullptr;
  EXPECT_EQ(assay_policy_load_text(text.data(), text.size(), &bad, report), ASSAY_ERROR_POLICY);
  EXPECT_EQ(bad, nullptr);
  ASSERT_EQ(assay_report_count(report), 1U);
  EXPECT_EQ(assay_report_severity(report, 0), ASSAY_SEVERITY_ERROR);
  EXPECT_STREQ(assay_report_code(report, 0), "invalid-permission");
  EXPECT_STREQ(assay_report_hint(report, 0), "did you mean \"write\"?");
  EXPECT_EQ(assay_report_line(report, 0), 3U);
  EXPECT_EQ(assay_report_column(report, 0), 20U);
  EXPECT_EQ(assay_policy_load("minmal", &bad, report), ASSAY_ERROR_POLICY);
  EXPECT_EQ(assay_policy_load_file("-", &bad, report), ASSAY_ERROR_POLICY);
  EXPECT_TRUE(says("Cannot read ./-"));
}

TEST_P(Library, AnswersQuestions) {
  load("extends: minimal\nfs: {deny: [secret]}\nnet: {mode: block, connect: ['192.0.2.1:443']}");
  EXPECT_TRUE(allows(ASSAY_OP_READ, "public"));
  EXPECT_FALSE(allows(ASSAY_OP_WRITE, "public"));
  EXPECT_FALSE(allows(ASSAY_OP_READ, "secret"));
  EXPECT_EQ(assay_report_line(report, 0), 2U);
  EXPECT_TRUE(allows(ASSAY_OP_READ, "link"));
  fs::create_symlink("secret", directory / "link");
  EXPECT_FALSE(allows(ASSAY_OP_READ, "link"));
  EXPECT_TRUE(allows(ASSAY_OP_CONNECT, "192.0.2.1:443"));
  EXPECT_FALSE(allows(ASSAY_OP_CONNECT, "192.0.2.1:80"));
}

TEST_P(Library, EnforcesThePolicyAsItWasLoaded) {
  const fs::path file = directory / "policy.yaml";
  std::ofstream(file) << "extends: minimal\nfs: {deny: [secret]}\n";
  assay_policy_free(policy);
  ASSERT_EQ(assay_policy_load(file.c_str(), &policy, report), ASSAY_OK);
  std::ofstream(file) << "extends: minimal\n";
  EXPECT_TRUE(can_read(directory / "secret"));
  EXPECT_EQ(run("cat public secret"), "shown\ncat: secret: Permission denied\nexit 1");
  EXPECT_TRUE(says("FS:  enforced", ASSAY_SEVERITY_NOTE));
}

TEST_P(Library, PointsAtTheOriginalText) {
  load("# a comment\nfs:\n  deny: [/absent]\n  allow: [{path: missing, read: true}]\n");
  EXPECT_EQ(assay_policy_validate(policy, options, report), ASSAY_ERROR_POLICY);
  const std::string validated = said();
  EXPECT_TRUE(says("<text>:4:18: error: Path not found"));
  EXPECT_TRUE(says("4 |   allow: [{path: missing, read: true}]"));
  EXPECT_EQ(spawn({"true"}), ASSAY_ERROR_POLICY);
  EXPECT_EQ(said(), validated);
}

TEST_P(Library, TellsItsFailuresFromTheCommands) {
  for (const std::string ending : {"exit 2", "exit 124", "exit 126", "exit 127"}) {
    EXPECT_EQ(run(ending.c_str()), ending);
    EXPECT_EQ(said(), "");
  }
  EXPECT_EQ(run("echo 'ERROR: mine' >&2; exit 2"), "ERROR: mine\nexit 2");
  EXPECT_EQ(run("kill -USR1 $$"), "signal " + std::to_string(SIGUSR1));
  EXPECT_EQ(spawn({"no-such-command"}), ASSAY_ERROR_NOT_FOUND);
  EXPECT_EQ(process, nullptr);
  EXPECT_TRUE(says("no-such-command"));
  EXPECT_EQ(spawn({"./public"}), ASSAY_ERROR_CANNOT_EXECUTE);

  fs::permissions(directory / "public", fs::perms::owner_all);
  ASSERT_EQ(spawn({"./public"}), ASSAY_OK) << said();
  EXPECT_EQ(wait(), "status " + std::to_string(ASSAY_ERROR_CANNOT_EXECUTE));
  EXPECT_TRUE(says("Exec format error"));

  assay_options_set_directory(options, (directory / "absent").c_str());
  EXPECT_EQ(spawn({"true"}), ASSAY_ERROR_SYSTEM);
  EXPECT_TRUE(says("Cannot enter the directory"));
}

TEST_P(Library, IsFailClosedUnlessToldOtherwise) {
  load(kConflict);
  EXPECT_EQ(assay_policy_validate(policy, options, report), ASSAY_ERROR_UNENFORCEABLE);
  EXPECT_EQ(spawn({"true"}), ASSAY_ERROR_UNENFORCEABLE);
  EXPECT_TRUE(says("Policy cannot be fully enforced"));

  assay_options_set_fail_closed(options, 0);
  EXPECT_EQ(assay_policy_validate(policy, options, report), ASSAY_OK);
  EXPECT_EQ(run("cat secret"), "hidden\nexit 0");
  EXPECT_TRUE(says("containment disabled"));

  load(kConflict + std::string("fail_closed: true\n"));
  EXPECT_EQ(spawn({"true"}), ASSAY_ERROR_UNENFORCEABLE);
}

TEST_P(Library, LogsToAFileAndNotToTheCommandsStream) {
  assay_options_set_audit_log(options, (directory / "log").c_str());
  assay_options_set_log_denials(options, 1);
  EXPECT_EQ(run("cat secret"), "cat: secret: Permission denied\nexit 1");
  EXPECT_TRUE(says("would grant them", ASSAY_SEVERITY_NOTE));
  std::stringstream log;
  log << std::ifstream(directory / "log").rdbuf();
  EXPECT_NE(log.str().find("/secret\",\"verdict\":\"denied\""), std::string::npos) << log.str();
}

TEST_P(Library, AnotherHomeDoesNotMoveADeny) {
  in_child([&] {
    setenv("HOME", directory.c_str(), 1);
    load("extends: minimal\nfs: {deny: ['~/secret']}");
    const Words variables{"HOME=/elsewhere", "A=b", "MY_TOKEN=t", nullptr};
    assay_options_set_environment(options, variables.data());
    EXPECT_EQ(run("echo $HOME $A $MY_TOKEN $LD_LIBRARY_PATH; cat secret"),
              "/elsewhere b\ncat: secret: Permission denied\nexit 1");
  });
}

TEST_P(Library, PassesOnlyTheChosenDescriptors) {
  const int secret = open((directory / "secret").c_str(), O_RDONLY);
  const int shown = open((directory / "public").c_str(), O_RDONLY);
  assay_options_set_descriptor(options, secret, shown);
  assay_options_set_descriptor(options, shown, secret);
  const std::string swapped =
      "cat <&" + std::to_string(secret) + "; cat <&" + std::to_string(shown);
  EXPECT_EQ(run(swapped.c_str()), "shown\nhidden\nexit 0");

  for (const int target : {secret, shown}) assay_options_set_descriptor(options, target, -1);
  assay_options_set_descriptor(options, 9, shown);
  EXPECT_EQ(run("ls /proc/$$/fd; true"), "0\n1\n2\n9\nexit 0");
  close(secret);
  close(shown);
  EXPECT_EQ(spawn({"true"}), ASSAY_ERROR_SYSTEM);
}

TEST_P(Library, PassesSignalsOn) {
  Pipe output;
  start("trap 'exit 7' TERM; echo ready; sleep 60 & wait", output);
  ASSERT_EQ(read_line(output.ends[0]), "ready");
  EXPECT_EQ(assay_process_wait(process, 10, nullptr, nullptr, report), ASSAY_RUNNING);
  EXPECT_EQ(assay_process_kill(process, SIGSTOP, report), ASSAY_ERROR_ARGUMENT);
  std::jthread killer([&] { assay_process_kill(process, SIGTERM, nullptr); });
  EXPECT_EQ(wait(), "exit 7");
  EXPECT_EQ(wait(), "exit 7");
  EXPECT_EQ(assay_process_kill(process, SIGKILL, report), ASSAY_OK);
}

TEST_P(Library, KillingLeavesNothingEvenOfAStoppedCommand) {
  for (const char* script :
       {"setsid sleep 60 & echo $TMPDIR; wait", "setsid sleep 60 & echo $TMPDIR; kill -STOP $$"}) {
    Pipe output;
    start(script, output);
    const std::string tmpdir = read_line(output.ends[0]);
    EXPECT_EQ(assay_process_wait(process, 50, nullptr, nullptr, report), ASSAY_RUNNING);
    EXPECT_TRUE(fs::exists(tmpdir));
    EXPECT_EQ(assay_process_kill(process, SIGKILL, report), ASSAY_OK);
    EXPECT_EQ(wait(), "signal 9");
    EXPECT_FALSE(fs::exists(tmpdir));
    pollfd writers{output.ends[0], POLLIN, 0};
    EXPECT_EQ(poll(&writers, 1, 0), 1);
  }
}

TEST_P(Library, TimesOut) {
  assay_options_set_timeout(options, 30);
  EXPECT_EQ(run("exec sleep 60"), "timeout 0");
}

TEST_P(Library, ACommandEndsWithItsCallerAndNotWithAForkOrAThread) {
  Pipe abandoned;
  in_child([&] { start("exec sleep 60", abandoned); });
  abandoned.close_writer();
  pollfd writers{abandoned.ends[0], POLLIN, 0};
  EXPECT_EQ(poll(&writers, 1, 20'000), 1);

  std::jthread([&] { spawn({"sleep", "60"}); }).join();
  in_child([&] { assay_process_free(process); });
  EXPECT_EQ(assay_process_wait(process, 50, nullptr, nullptr, report), ASSAY_RUNNING);
}

TEST_P(Library, WorksInAnOddHostAndLeavesItAsItWas) {
  in_child([&] {
    const auto state = [] {
      std::string text = fs::current_path();
      std::ifstream status("/proc/self/status");
      for (std::string line; std::getline(status, line);) {
        for (const char* key : {"SigBlk", "SigIgn", "SigCgt", "Cap", "NoNew", "Umask", "Threads"}) {
          if (line.starts_with(key)) text += line;
        }
      }
      for (char** variable = environ; *variable != nullptr; ++variable) text += *variable;
      int subreaper = 0;
      prctl(PR_GET_CHILD_SUBREAPER, &subreaper);
      rlimit files{};
      getrlimit(RLIMIT_NOFILE, &files);
      return text + std::to_string(subreaper) + std::to_string(files.rlim_cur);
    };
    signal(SIGCHLD, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    const std::string before = state();
    EXPECT_EQ(assay_check_available(report), ASSAY_OK);
    EXPECT_EQ(assay_policy_validate(policy, options, report), ASSAY_OK);
    EXPECT_EQ(run("exit 3"), "exit 3");
    EXPECT_EQ(run("kill $$"), "signal 15");
    close(STDIN_FILENO);
    ASSERT_EQ(spawn({"sh", "-c", "test ! -e /proc/$$/fd/0"}), ASSAY_OK);
    EXPECT_EQ(wait(), "exit 0");
    EXPECT_EQ(state(), before);
  });
}

TEST_P(Library, AThousandSpawnsFromEightThreadsLeakNothing) {
  load("extends: minimal");
  prctl(PR_SET_CHILD_SUBREAPER, 1);  // so that an orphan would be seen
  const auto descriptors = open_descriptors();
  // Each command leaves a file. The directory's name alone would not tell whose it is: a launcher
  // uses it again as soon as another thread takes that launcher from the pool.
  std::array<std::vector<fs::path>, 8> files;
  std::atomic<int> clean = 0;
  const auto spawn_many = [&](std::vector<fs::path>& made) {
    for (int i = 0; i < 125; ++i) {
      Pipe output;
      assay_options* own = assay_options_new();
      assay_options_set_pool(own, pool);
      assay_options_set_descriptor(own, 1, output.ends[1]);
      const Words command{"/usr/bin/mktemp", nullptr};
      assay_process* child = nullptr;
      assay_spawn(policy, command.data(), own, &child, nullptr);
      output.close_writer();
      const fs::path& file = made.emplace_back(read_line(output.ends[0]));
      // Half are waited for, and half are killed.
      const bool ended =
          i % 2 == 0 || assay_process_wait(child, -1, nullptr, nullptr, nullptr) == ASSAY_OK;
      assay_process_free(child);
      assay_options_free(own);
      if (ended && file.string().starts_with("/tmp/assay-") && !fs::exists(file)) ++clean;
    }
  };
  std::vector<std::jthread> threads;
  threads.reserve(files.size());
  for (auto& made : files) threads.emplace_back(spawn_many, std::ref(made));
  threads.clear();
  EXPECT_EQ(clean, 1000);
  for (const auto& made : files) {
    for (const fs::path& file : made) EXPECT_FALSE(fs::exists(file.parent_path())) << file;
  }
  assay_pool_free(std::exchange(pool, nullptr));
  EXPECT_EQ(open_descriptors(), descriptors);
  prctl(PR_SET_CHILD_SUBREAPER, 0);
}

TEST_P(Library, PassesManyDescriptors) {
  const int shown = open((directory / "public").c_str(), O_RDONLY | O_CLOEXEC);
  for (int target = 3; target < 1000; target += 3)
    assay_options_set_descriptor(options, target, shown);
  for (int round = 0; round < 2; ++round)
    EXPECT_EQ(run("ls /proc/$$/fd >$TMPDIR/l; grep -c '^[0-9]*9$' $TMPDIR/l"), "34\nexit 0");
  close(shown);
}

TEST_P(Library, ConfinesTheCaller) {
  load("extends: minimal\nfs: {deny: [secret]}\nnet: {mode: block}");
  in_child([&] {
    setenv("MY_TOKEN", "t", 1);
    std::jthread([] {}).join();
    EXPECT_TRUE(can_read(directory / "secret"));
    EXPECT_GE(socket(AF_INET, SOCK_DGRAM, 0), 0);
    const int inherited = open("/dev/null", O_RDONLY);
    ASSERT_EQ(assay_confine_self(policy, options, report), ASSAY_OK) << said();
    EXPECT_TRUE(can_read(directory / "public"));
    EXPECT_FALSE(can_read(directory / "secret"));
    EXPECT_LT(socket(AF_INET, SOCK_DGRAM, 0), 0);
    EXPECT_EQ(fcntl(inherited, F_GETFD), 0);
    EXPECT_TRUE(says("file metadata"));
    EXPECT_TRUE(says("MY_TOKEN"));
  });
}

TEST_P(Library, NeverLeavesAThreadUnconfined) {
  in_child([&] {
    Pipe go;
    bool thread_can_read = false;
    std::thread other([&] {
      read_all(go.ends[0]);
      thread_can_read = can_read(directory / "secret");
    });
    const assay_status status = assay_confine_self(policy, options, report);
    go.close_writer();
    other.join();
    const bool possible = assay_landlock_abi() >= 8 && geteuid() != 0;
    EXPECT_EQ(status, possible ? ASSAY_OK : ASSAY_ERROR_THREADS) << said();
    EXPECT_EQ(thread_can_read, !possible);
    EXPECT_EQ(can_read(directory / "secret"), !possible);
  });
}

TEST_P(Library, SaysWhenTheKernelRefusesAStep) {
  in_child([&] {
    assay_status status = ASSAY_OK;
    // Landlock takes 16 layers.
    for (int layer = 0; layer < 17 && status == ASSAY_OK; ++layer) {
      status = assay_confine_self(policy, options, report);
    }
    EXPECT_EQ(status, ASSAY_ERROR_PARTLY_CONFINED);
    EXPECT_TRUE(says("Cannot apply the Landlock ruleset"));
  });
}

TEST_P(Library, RefusesToConfineTheCallerByHalves) {
  in_child([&] {
    constexpr const char* kByAddress = "net: {mode: block, connect: ['192.0.2.1:443']}";
    for (const char* text : {kConflict, "backend: bpf-lsm", "require: [metadata]", kByAddress}) {
      load(text);
      EXPECT_EQ(assay_confine_self(policy, options, report), ASSAY_ERROR_UNENFORCEABLE) << text;
    }
    assay_options_set_fail_closed(options, 0);
    load(kConflict);
    EXPECT_EQ(assay_confine_self(policy, options, report), ASSAY_ERROR_UNENFORCEABLE);
    EXPECT_TRUE(can_read(directory / "secret"));

    load(kByAddress);
    assay_report_clear(report);
    EXPECT_EQ(assay_confine_self(policy, options, report), ASSAY_OK);
    EXPECT_TRUE(says("because a process that confines itself has no supervisor"));
    EXPECT_FALSE(can_read(directory / "secret"));
  });
}

INSTANTIATE_TEST_SUITE_P(, Library, testing::Bool());

class Pool : public Library {
 protected:
  /// The temporary directory is named after it.
  pid_t launcher() { return std::stoi(run("echo ${TMPDIR##*-}")); }
};

TEST_P(Pool, ALauncherCarriesNothingOver) {
  const pid_t first = launcher();
  const char* state =
      "ulimit -n; ls -A $TMPDIR; touch $TMPDIR/left; exec grep -E '^(Sig[BIP]|Shd|Cap)' "
      "/proc/$$/status";
  const std::string before = run(state);
  kill(first, SIGINT);  // as Ctrl-C would while it waits
  EXPECT_EQ(run(state), before);

  load("extends: minimal\nfs: {deny: [{path: later, optional: true}]}");
  const Words variables{"A=b", nullptr};
  assay_options_set_environment(options, variables.data());
  EXPECT_EQ(run("echo $A; cat public"), "b\nshown\nexit 0");
  assay_options_set_environment(options, nullptr);
  std::ofstream(directory / "later") << "hidden\n";
  EXPECT_EQ(run("echo $A; cat later"), "\ncat: later: Permission denied\nexit 1");
  load(kOffline);
  EXPECT_EQ(run("cat public"), "cat: public: Permission denied\nexit 1");
  EXPECT_EQ(launcher(), first);
}

TEST_P(Pool, FollowsTheCallersDirectoryAndLimit) {
  in_child([&] {
    const rlimit files{200, 400};
    ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &files), 0);
    const pid_t first = launcher();
    assay_options_set_directory(options, nullptr);
    fs::current_path(directory);
    EXPECT_EQ(run("pwd; ulimit -n"), directory.string() + "\n200\nexit 0");
    EXPECT_EQ(launcher(), first);
  });
}

TEST_P(Pool, ReplacesALauncherThatDiedOrHasMorePrivilege) {
  in_child([&] {
    const pid_t first = launcher();
    kill(first, SIGKILL);
    waitpid(first, nullptr, 0);
    const pid_t second = launcher();
    EXPECT_NE(second, first);
    ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
    EXPECT_NE(launcher(), second);
  });
}

INSTANTIATE_TEST_SUITE_P(, Pool, testing::Values(true));

}  // namespace
