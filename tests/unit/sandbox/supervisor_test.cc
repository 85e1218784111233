#include "sandbox/supervisor/supervisor.h"

#include <gtest/gtest.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <future>

#include "sandbox/confine/seccomp_builder.h"
#include "tests/unit/support/scratch_log.h"

namespace assay {
namespace {

/// Traps getppid in the calling thread alone, and returns the listener.
int trap_getppid() {
  FilterBuilder builder;
  builder.add(SYS_getppid, SECCOMP_RET_USER_NOTIF);
  Filter code = builder.build();
  const sock_fprog program{static_cast<unsigned short>(code.size()), code.data()};
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  return static_cast<int>(
      syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &program));
}

TEST(Supervisor, RefusesATrappedCallThatHasNoHandler) {
  std::promise<int> handed_over;
  auto error = std::async(std::launch::async, [&] {
    handed_over.set_value(trap_getppid());
    return syscall(SYS_getppid) < 0 ? errno : 0;
  });
  const Fd listener(handed_over.get_future().get());
  ASSERT_TRUE(listener);
  const Plan plan;
  ScratchLog log;
  const Context context;
  CurrentPlan current(plan, context);
  Supervisor(current, {}, log.log, nullptr, getpid()).serve(listener.get());
  EXPECT_EQ(error.get(), ENOSYS);
}

}  // namespace
}  // namespace assay
