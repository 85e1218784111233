#include "sandbox/audit/observation_collector.h"

#include <gtest/gtest.h>
#include <sys/mman.h>

#include "base/fd.h"

namespace assay {
namespace {

TEST(ObservationCollector, KeepsTheEventBehindAByteOrderMark) {
  const std::string first = to_json_line({Op::Connect, "/first"});
  const Fd log(memfd_create("log", 0));
  ASSERT_TRUE(
      write_all(log.get(), "\xEF\xBB\xBF" + first + to_json_line({Op::Connect, "/second"})));
  ObservationCollector observer("/scoped");
  Diagnostics diagnostics;
  observer.add_log(path_of(log), diagnostics);
  EXPECT_EQ(observer.seen().unix_sockets, (std::set<std::string>{"/first", "/second"}));
}

}  // namespace
}  // namespace assay
