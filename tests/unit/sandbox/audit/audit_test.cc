#include <gtest/gtest.h>

#include "tests/unit/support/policies.h"
#include "tests/unit/support/scratch_log.h"

namespace assay {
namespace {

TEST(AuditEvent, IsOneLineOfJson) {
  AuditEvent event = refused_file(Access::Read, "/a\n\"é", "p.yaml:3");
  event.pid = 42;
  event.time += std::chrono::milliseconds(86'400'007);
  EXPECT_EQ(to_json_line(event),
            R"({"time":"1970-01-02T00:00:00.007Z","pid":42,"op":"read","path":"/a\n\"\u00e9",)"
            R"("verdict":"denied","rule":"p.yaml:3","access":"read"})"
            "\n");
  EXPECT_PRED2(has, to_json_line({Op::Connect, "[::1]:80", EventVerdict::WouldDeny}),
               R"("op":"connect","address":"[::1]:80","verdict":"would-deny","rule":null})");
}

TEST(AuditEvent, KeepsTheBytesOfAPathThatIsNotUtf8) {
  const AuditEvent event = refused_file(Access::Write, "/\xFF\x1b");
  EXPECT_PRED2(has, to_json_line(event), R"("path_hex":"2fff1b")");
  EXPECT_EQ(to_text_line(event), "assay: denied write /\\xff\\x1b\n");
}

TEST(AuditEvent, ReadsBackFromItsLine) {
  const AuditEvent events[] = {refused_file(Access::Entry, "/\xFF\n", "p.yaml:3"),
                               {Op::Connect, "/run/s"},
                               {.op = Op::Bind, .target = "[::1]:53", .transport = Transport::Udp}};
  for (const AuditEvent& event : events) {
    EXPECT_EQ(to_json_line(parse_json_line(to_json_line(event)).value()), to_json_line(event));
  }
  for (const char* line : {"{", "{}", "[]", R"({"op":"read","path":"a","verdict":"denied"})",
                           R"({"op":"read","address":"[::1]:1","verdict":"denied"})"}) {
    EXPECT_FALSE(parse_json_line(line).has_value()) << line;
  }
}

std::optional<AuditEvent> denied(const std::string& fields) {
  return parse_json_line("{" + fields + R"(,"verdict":"denied"})");
}

TEST(AuditEvent, IsRefusedIfAssayCannotHaveWrittenIt) {
  const std::pair<const char*, const char*> good_and_bad[] = {
      {R"("op":"read","path":"/h/..a/.ssh")", R"("op":"read","path":"/h/a/../.ssh")"},
      {R"("op":"read","path":"/h")", R"("op":"read","path":"/h/")"},
      {R"("op":"connect","path":"/s")", R"("op":"connect","path":"//s")"},
      {R"("op":"read","path_hex":"2f1f")", R"("op":"read","path_hex":"2f1g")"},
      {R"("op":"read","path_hex":"2f61")", R"("op":"read","path_hex":"2f6")"},
      {R"("op":"read","path":"/a","access":"list")", R"("op":"read","path":"/a","access":"write")"},
      {R"("op":"bind","address":"[::1]:1")", R"("op":"bind","address":"[::1]:1","protocol":"x")"}};
  for (const auto& [good, bad] : good_and_bad) {
    EXPECT_TRUE(denied(good).has_value()) << good;
    EXPECT_FALSE(denied(bad).has_value()) << bad;
  }
}

TEST(AuditEvent, PassesOverUnknownFieldsOfAnyDepth) {
  const std::string deep = std::string(200'000, '[') + std::string(200'000, ']');
  const std::string fields = R"(,"op":"read","path":"/a","more":{"path":"/b"})";
  EXPECT_EQ(denied(R"("new":)" + deep + fields).value().target, "/a");
  EXPECT_EQ(denied(R"("rule":)" + deep + fields).value().target, "/a");
}

TEST(AuditLog, FoldsRepeatsFromAnyProcess) {
  ScratchLog scratch;
  for (const pid_t pid : {1, 2}) {
    for (AuditEvent event : {refused_file(Access::Read, "/a"), refused_file(Access::Write, "/a"),
                             AuditEvent{Op::Bind, "0.0.0.0:80"}}) {
      event.pid = pid;
      EXPECT_EQ(scratch.log.is_new(event), pid == 1);
      scratch.log.record(event);
    }
  }
  EXPECT_EQ(scratch.written(),
            "assay: denied read /a\nassay: denied write /a\nassay: allowed bind 0.0.0.0:80\n");
  EXPECT_EQ(scratch.log.refusals(), 2U);
}

TEST(AuditLog, ForgetsOldEventsButMissesNoNewOne) {
  constexpr size_t kEvents = 1200;
  const auto event = [](size_t i) {
    return refused_file(Access::Read, std::string(4000, '/') + std::to_string(i));
  };
  ScratchLog scratch;
  for (size_t i = 0; i < kEvents; ++i) scratch.log.record(event(i));
  EXPECT_TRUE(scratch.log.is_new(event(0)));
  EXPECT_FALSE(scratch.log.is_new(event(kEvents - 1)));
  EXPECT_EQ(scratch.log.refusals(), kEvents);
  EXPECT_LT(scratch.log.first_refusals().size(), kEvents / 4);
}

}  // namespace
}  // namespace assay
