#include <arpa/inet.h>
#include <assay.h>
#include <gtest/gtest.h>
#include <sys/socket.h>
#include <unistd.h>

#include <functional>
#include <future>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace {

using Decide = std::function<int(const assay_event&, assay_control*)>;

class Callback : public testing::Test {
 protected:
  void TearDown() override {
    assay_process_free(process);
    assay_options_free(options);
    release_seen.wait();
    assay_policy_free(policy);
    assay_report_free(report);
  }

  void prepare(assay_op op, Decide function) {
    const std::string text = "net: {mode: block, connect: ['127.0.0.1:*']}";
    ASSERT_EQ(assay_policy_load_text(text.data(), text.size(), &policy, report), ASSAY_OK);
    decide = std::move(function);
    const auto call = [](const assay_event* event, assay_control* control, void* test) {
      return static_cast<Callback*>(test)->decide(*event, control);
    };
    const auto release = [](void* test) {
      // The test may be gone as soon as it hears of this.
      std::promise<void>(std::move(static_cast<Callback*>(test)->released)).set_value();
    };
    ASSERT_EQ(assay_options_set_callback(options, 1U << op, call, this, release), ASSAY_OK);
    ASSERT_EQ(assay_options_set_callback_deadline(options, 60'000), ASSAY_OK);
  }

  void spawn(std::vector<const char*> words) {
    words.push_back(nullptr);
    ASSERT_EQ(assay_spawn(policy, words.data(), options, &process, report), ASSAY_OK)
        << assay_report_text(report, ASSAY_SEVERITY_WARNING);
  }

  int exit_status() {
    int value = -1;
    EXPECT_EQ(assay_process_wait(process, 60'000, nullptr, &value, report), ASSAY_OK);
    return value;
  }

  assay_report* report = assay_report_new();
  assay_options* options = assay_options_new();
  assay_policy* policy = nullptr;
  assay_process* process = nullptr;
  Decide decide;
  std::promise<void> released;
  std::future<void> release_seen = released.get_future();
};

TEST_F(Callback, ClosesTheNetworkAfterSetUp) {
  const int server = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  sockaddr_in at{AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof(at);
  ASSERT_EQ(bind(server, reinterpret_cast<sockaddr*>(&at), size), 0);
  ASSERT_EQ(getsockname(server, reinterpret_cast<sockaddr*>(&at), &size), 0);
  ASSERT_EQ(listen(server, 2), 0);
  prepare(ASSAY_OP_EXECUTE, [](const assay_event& event, assay_control* control) {
    const char* none = nullptr;
    if (std::string(event.argv[0]) != "/bin/true") return ASSAY_ALLOW;
    return assay_control_restrict_network(control, 0, &none, nullptr) == ASSAY_OK ? ASSAY_ALLOW
                                                                                  : ASSAY_DENY;
  });
  spawn({"bash", "-c",
         "dial() { (: </dev/tcp/127.0.0.1/$0) 2>/dev/null; }; dial && /bin/true && ! dial",
         std::to_string(ntohs(at.sin_port)).c_str()});
  EXPECT_EQ(exit_status(), 0);
  EXPECT_NE(std::string(assay_report_text(report, ASSAY_SEVERITY_NOTE)).find("decides execute"),
            std::string::npos);
  close(server);
}

TEST_F(Callback, DeniesIfItThrows) {
  prepare(ASSAY_OP_EXECUTE, [](const assay_event&, assay_control*) -> int { throw 0; });
  spawn({"true"});
  EXPECT_EQ(assay_process_wait(process, 60'000, nullptr, nullptr, report),
            ASSAY_ERROR_CANNOT_EXECUTE);
}

TEST_F(Callback, MayWaitForItsOwnProcessAndFreeIt) {
  const auto done = std::make_shared<std::promise<assay_status>>();
  std::future<assay_status> late_order = done->get_future();
  prepare(ASSAY_OP_EXECUTE, [this, done](const assay_event&, assay_control* control) {
    EXPECT_EQ(assay_process_wait(process, 10, nullptr, nullptr, nullptr), ASSAY_RUNNING);
    assay_process_free(std::exchange(process, nullptr));
    done->set_value(assay_control_deny_path(control, "/", nullptr));
    return ASSAY_ALLOW;
  });
  spawn({"true"});
  EXPECT_EQ(late_order.get(), ASSAY_ERROR_SYSTEM);
}

TEST_F(Callback, KeepsItsDataUntilItReturns) {
  std::promise<void> entered;
  std::promise<void> leave;
  std::future<void> has_entered = entered.get_future();
  prepare(ASSAY_OP_EXECUTE,
          [&entered, left = leave.get_future().share()](const assay_event&, assay_control*) {
            entered.set_value();
            left.wait();
            return ASSAY_ALLOW;
          });
  spawn({"true"});
  has_entered.wait();
  assay_process_free(std::exchange(process, nullptr));
  assay_options_free(std::exchange(options, nullptr));
  EXPECT_EQ(release_seen.wait_for(std::chrono::seconds(0)), std::future_status::timeout);
  leave.set_value();
}

TEST_F(Callback, IsRefusedWhereItMeansNothing) {
  prepare(ASSAY_OP_READ, nullptr);
  const assay_callback allow = [](const assay_event*, assay_control*, void*) { return 0; };
  for (const unsigned operations : {0U, 32U}) {
    EXPECT_EQ(assay_options_set_callback(options, operations, allow, nullptr, nullptr),
              ASSAY_ERROR_ARGUMENT);
  }
  EXPECT_EQ(assay_options_set_callback_deadline(options, 0), ASSAY_ERROR_ARGUMENT);
  EXPECT_EQ(assay_control_deny_path(nullptr, "/", report), ASSAY_ERROR_ARGUMENT);
  EXPECT_EQ(assay_confine_self(policy, options, report), ASSAY_ERROR_UNENFORCEABLE);
}

}  // namespace
