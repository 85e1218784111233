#include <assay.h>
#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <string>

namespace {

using Pipe = std::array<int, 2>;

class Clones : public testing::Test {
 protected:
  void SetUp() override {
    const std::string text = "net: {mode: block}";
    ASSERT_EQ(assay_policy_load_text(text.data(), text.size(), &policy, report), ASSAY_OK);
  }

  void TearDown() override {
    assay_process_free(process);
    assay_clones_free(clones);
    assay_policy_free(policy);
    assay_options_free(options);
    assay_report_free(report);
    EXPECT_LT(waitpid(-1, nullptr, WNOHANG | __WALL), 0);
  }

  std::string said() const { return assay_report_text(report, ASSAY_SEVERITY_ERROR); }

  assay_status run(size_t count, int (*init)(void*), int (*work)(size_t, void*), void* data) {
    EXPECT_EQ(assay_fork(policy, count, init, work, data, options, &clones, report), ASSAY_OK)
        << said();
    return assay_clones_wait(clones, 60'000, report);
  }

  assay_status reduce(const char* script) {
    const std::array<const char*, 4> words{"sh", "-c", script, nullptr};
    return assay_reduce(policy, words.data(), clones, options, &process, report);
  }

  assay_report* report = assay_report_new();
  assay_options* options = assay_options_new();
  assay_policy* policy = nullptr;
  assay_clones* clones = nullptr;
  assay_process* process = nullptr;
};

TEST_F(Clones, ShareWhatInitMadeAndFeedTheReducer) {
  int base = 0;
  const auto init = [](void* data) { return *static_cast<int*>(data) = 40, 0; };
  const auto work = [](size_t id, void* data) {
    return printf("%d+%zu=%s ", *static_cast<int*>(data), id, getenv("CLONE_ID")) < 0 ? 1 : 0;
  };
  ASSERT_EQ(run(3, init, work, &base), ASSAY_OK) << said();
  EXPECT_EQ(base, 0);
  size_t size = 0;
  EXPECT_STREQ(assay_clones_output(clones, 2, 1, &size), "40+2=2 ");
  EXPECT_EQ(size, 7U);
  EXPECT_EQ(assay_clones_output(clones, 3, 1, &size), nullptr);
  EXPECT_EQ(assay_clones_status(clones, 3, nullptr, nullptr), ASSAY_ERROR_ARGUMENT);

  ASSERT_EQ(reduce("[ \"$(cat)\" = '40+0=0 40+1=1 40+2=2 ' ] && exit 7"), ASSAY_OK) << said();
  int status = 0;
  EXPECT_EQ(assay_process_wait(process, -1, nullptr, &status, report), ASSAY_OK);
  EXPECT_EQ(status, 7);
}

TEST_F(Clones, AFailureStopsTheReducer) {
  const auto work = [](size_t id, void*) { return static_cast<int>(id) * 256; };
  EXPECT_EQ(run(2, nullptr, work, nullptr), ASSAY_ERROR_CLONE);
  EXPECT_EQ(said(), "ERROR: Clone 1 exited with status 1\n");
  EXPECT_EQ(reduce("cat"), ASSAY_ERROR_CLONE);
  EXPECT_EQ(process, nullptr);
}

TEST_F(Clones, AreHeldToACallback) {
  const auto decide = [](const assay_event* event, assay_control*, void*) {
    return std::string(event->path) == "/dev/zero" ? EDOM : int{ASSAY_ALLOW};
  };
  ASSERT_EQ(assay_options_set_callback(options, 1U << ASSAY_OP_READ, decide, nullptr, nullptr),
            ASSAY_OK);
  const auto work = [](size_t id, void*) {
    return open(id == 0 ? "/dev/null" : "/dev/zero", O_RDONLY) < 0 ? errno : 0;
  };
  EXPECT_EQ(run(2, nullptr, work, nullptr), ASSAY_ERROR_CLONE);
  EXPECT_EQ(said(), "ERROR: Clone 1 exited with status " + std::to_string(EDOM) + "\n");
}

TEST_F(Clones, AreKilledWhenFreed) {
  const auto work = [](size_t, void*) { return pause(); };
  ASSERT_EQ(assay_fork(policy, 2, nullptr, work, nullptr, options, &clones, report), ASSAY_OK);
  EXPECT_EQ(assay_clones_wait(clones, 20, report), ASSAY_RUNNING);
  EXPECT_EQ(assay_clones_status(clones, 0, nullptr, nullptr), ASSAY_ERROR_ARGUMENT);
  EXPECT_EQ(reduce("cat"), ASSAY_ERROR_ARGUMENT);
}

TEST_F(Clones, AThousandAreAliveAtOnceUnderTheUsualLimit) {
  constexpr size_t kCount = 1000;
  rlimit usual{};
  getrlimit(RLIMIT_NOFILE, &usual);
  const rlimit lowered{1024, usual.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &lowered), 0);
  Pipe gate{};
  const auto init = [](void* data) { return pipe(static_cast<Pipe*>(data)->data()); };
  // None ends before the last has started.
  const auto work = [](size_t id, void* data) {
    const auto [out, in] = *static_cast<Pipe*>(data);
    std::array<char, kCount> bytes{};
    if (id == kCount - 1 && write(in, bytes.data(), kCount) < 0) return 1;
    rlimit own{};
    getrlimit(RLIMIT_NOFILE, &own);
    return read(out, bytes.data(), 1) == 1 && own.rlim_cur == 1024 ? 0 : 2;
  };
  EXPECT_EQ(run(kCount, init, work, &gate), ASSAY_OK) << said();
  setrlimit(RLIMIT_NOFILE, &usual);
}

}  // namespace
