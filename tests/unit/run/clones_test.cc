#include <gtest/gtest.h>
#include <sys/socket.h>

#include "base/setup_error.h"
#include "run/clones/records.h"
#include "sandbox/confine/pre_exec.h"
#include "sandbox/process/status_channel.h"

namespace assay::clones {
namespace {

using RecordKind = Record::Kind;

std::string wire_form(const Record& record) {
  return {reinterpret_cast<const char*>(&record), sizeof(record)};
}

TEST(CloneLedger, ReadsRecordsHoweverTheyAreCut) {
  // Output that looks like a record stays output.
  const std::string lookalike = wire_form({RecordKind::Ended, 0, 0});
  const std::string all = wire_form({RecordKind::Ready}) +
                          wire_form({RecordKind::Output, 1, sizeof(Record)}) + lookalike +
                          wire_form({RecordKind::Errors, 0, 2}) + "no" +
                          wire_form({RecordKind::Ended, 1, 9});
  for (size_t step = 1; step <= all.size(); ++step) {
    Ledger ledger(2);
    for (size_t at = 0; at < all.size(); at += step) ledger.feed(all.substr(at, step));
    EXPECT_EQ(ledger.clones()[0].streams[1], "no");
    EXPECT_FALSE(ledger.clones()[0].end);
    EXPECT_EQ(ledger.clones()[1].streams[0], lookalike);
    EXPECT_EQ(ledger.clones()[1].end.value_or(Record{}).value, 9U);
  }
}

TEST(CloneLedger, RefusesDamagedRecords) {
  EXPECT_THROW(Ledger(1).feed(wire_form({RecordKind::Ended})), SetupError);
  const std::string start = wire_form({RecordKind::Ready}) + wire_form({RecordKind::Ended, 0});
  EXPECT_NO_THROW(Ledger(2).feed(start + wire_form({RecordKind::Ended, 1})));
  for (const Record& record : {Record{RecordKind::Ended, 0}, Record{RecordKind::Output, 2},
                               Record{RecordKind::Ready, 1}, Record{RecordKind{99}, 1}}) {
    EXPECT_THROW(Ledger(2).feed(start + wire_form(record)), SetupError);
  }
}

/// Confines this process. Returns 0 if a send with the pass works until it is revoked.
int send_around_revocation() {
  const Plan plan{.sandbox = Confined{.mediated = {.sockets = true, .sends = true}}};
  const Confinement confinement(plan, {}, {});
  confinement.grant();
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()) != 0 || confinement.apply().failed)
    return 1;
  const auto sends = [&] {
    return send_message(ends[0], {Message::Kind::Go}, ends[1], confinement.pass());
  };
  if (!sends() || !confinement.revoke_pass()) return 2;
  return !sends() && errno == EPERM ? 0 : 3;
}

TEST(ForkedCommand, CannotUseThePass) {
  EXPECT_EXIT(_exit(send_around_revocation()), testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace assay::clones
