#include "services/conversation.h"

#include <gtest/gtest.h>

#include <utility>

#include "base/text.h"
#include "tests/unit/support/policies.h"

namespace assay::services {
namespace {

using Wait = Conversation::Wait;

constexpr const char* kGet = "GET /a HTTP/1.1\r\n\r\n";
constexpr const char* kChunked = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

struct Talk : Conversation {
  static inline const Service kService{
      .url{"a.test"}, .allow{{"*", "/a/**"}}, .lists_requests = true};
  static inline const Secret kSecret{"sk/real+key", "STAND-IN"};

  explicit Talk(std::string_view request = kGet)
      : Conversation(kService, kSecret, [](const std::string&, const RequestVerdict&) {}) {
    hear_client(request);
  }

  std::string take() {
    std::string taken = std::exchange(to_client, {});
    resume();
    return taken;
  }
  std::string status() const { return to_client.substr(9, 3); }
};

std::string chunk(std::string_view text) {
  return fmt::format("{:x}\r\n{}\r\n", text.size(), text);
}

TEST(Conversation, WritesTheRequestAfreshHoweverItArrives) {
  const std::string request =
      "\r\nPOST /a/./b?STAND-IN HTTP/1.1\r\nHost: b.test\r\nX_Forwarded_Host: b.test\r\n"
      "Connection: x-hop\r\nX-Hop: 1\r\nUpgrade: h2c\r\nRange: bytes=1-2\r\nX-Key: STAND-IN\r\n"
      "Authorization: basic dTpTVEFORC1JTg==\r\nTransfer-Encoding: Chunked\r\n\r\n"
      "1;a=b\r\nx\r\n0\r\nTrailer: STAND-IN\r\n\r\n";
  Talk bytewise("");
  for (const char& byte : request) bytewise.hear_client({&byte, 1});
  EXPECT_EQ(bytewise.to_server,
            "POST /a/b?STAND-IN HTTP/1.1\r\nHost: a.test\r\nX-Key: sk/real+key\r\n"
            "Authorization: Basic dTpzay9yZWFsK2tleQ==\r\nAccept-Encoding: identity\r\n"
            "Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n");
  EXPECT_EQ(Talk(request).to_server, bytewise.to_server);
}

TEST(Conversation, RefusesAmbiguousMessagesFromEitherSide) {
  for (const std::string fields :
       {"Content-Length: 1\r\nContent-Length: 1", "Content-Length: 1, 1", "Content-Length: +1",
        "Content-Length: 99999999999999999999", "Content-Length : 1",
        "Content-Length:", "Content-Length: 1\r\nTransfer-Encoding: chunked",
        "Transfer-Encoding: gzip, chunked", "Transfer-Encoding: identity\r\nContent-Length: 1",
        "Transfer-Encoding: xchunked", "A: 1\r\n folded", "A: 1\nB: 2", "A: 1\rB: 2", "A: \x01"}) {
    const Talk asked("POST /a HTTP/1.1\r\n" + fields + "\r\n\r\n");
    EXPECT_EQ(asked.status() + asked.to_server, "400") << fields;
    Talk answered;
    answered.hear_server("HTTP/1.1 200 OK\r\n" + fields + "\r\n\r\n");
    EXPECT_EQ(answered.status(), "502") << fields;
  }
  const std::string upload = "PUT /a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n";
  for (const std::string& request : Strings{
           "GET https://b.test/a HTTP/1.1\r\n\r\n", "get /a HTTP/1.1\r\n\r\n",
           "GET /a HTTP/2.0\r\n\r\n", replace_all(upload, "1.1", "1.0"),
           upload + "1\r\nxy\r\n0\r\n\r\n", upload + "-1\r\n",
           upload + "10000000000000001\r\nx\r\n0\r\n\r\n", upload + "1;" + repeated("x", 9000)}) {
    EXPECT_EQ(Talk(request).status(), "400") << request.substr(0, 80);
  }
  EXPECT_EQ(Talk("GET /a HTTP/1.1\r\nA: " + repeated("x", kLargestRequestHead)).status(), "431");
  for (const std::string name :
       {"X-HTTP-Method-Override", "X.HTTP.Method.Override", "x_original~uri", "X-Forwarded-Prefix"})
    EXPECT_EQ(Talk("GET /a HTTP/1.1\r\n" + name + ": x\r\n\r\n").status(), "403") << name;
}

TEST(Conversation, JudgesEachOfPipelinedRequestsInTurn) {
  Talk talk(std::string(kGet) + "GET /b HTTP/1.1\r\n\r\n");
  EXPECT_FALSE(has(std::exchange(talk.to_server, {}), "/b"));
  EXPECT_FALSE(talk.listens_to_client());
  talk.hear_server("HTTP/1.1 103 Hint\r\n\r\nHTTP/1.1 204 None\r\n\r\n");
  EXPECT_FALSE(talk.hangs_up || talk.listens_to_server());
  EXPECT_EQ(talk.take(), "HTTP/1.1 204 None\r\nConnection: keep-alive\r\n\r\n");
  EXPECT_EQ(talk.status() + talk.to_server, "403");
}

TEST(Conversation, BlanksTheSecretWhereverChunksOrPausesCutIt) {
  for (const std::string spelling :
       {"sk/real+key", "sk%2Freal%2Bkey", "sk\\/real+key", "sk%2freal%2bkey", "sk/real\\u002Bkey",
        "\\u0073k\\/real%2b%6be\\u0079"}) {
    for (size_t cut = 1; cut < spelling.size(); ++cut) {
      Talk talk("GET /a HTTP/1.0\r\n\r\n");
      talk.hear_server(kChunked + chunk("<" + spelling.substr(0, cut)));
      std::string early = talk.take();
      talk.time_out();
      early += talk.take();
      EXPECT_TRUE(early.ends_with("\r\n\r\n<")) << early;
      talk.hear_server(chunk(spelling.substr(cut) + ">") + chunk(""));
      EXPECT_EQ(talk.take(), repeated("*", spelling.size()) + ">");
    }
  }
}

TEST(Conversation, BlanksTheHeadAndBasicCredentials) {
  Talk talk;
  talk.hear_server(
      "HTTP/1.1 401 sk/real+key\r\nA: dTpzay9yZWFsK2tleQ==\r\nContent-Length: 0\r\n\r\n");
  EXPECT_EQ(talk.take(),
            "HTTP/1.1 401 ***********\r\nA: dTp**************Q==\r\nContent-Length: 0\r\n"
            "Connection: keep-alive\r\n\r\n");
}

TEST(Conversation, PassesALineOnAtOnceAndHoldsARightGuessLikeAWrongOne) {
  for (const std::string guess : {"sk/r", "sk/x"}) {
    Talk talk;
    talk.hear_server(kChunked);
    talk.take();
    talk.hear_server(chunk("data: 1\n\n" + guess));
    EXPECT_EQ(talk.take(), chunk("data: 1\n\n"));
    EXPECT_EQ(talk.wait(), Wait::RestOfWord);
  }
}

TEST(Conversation, RefusesAResponseThatCannotBeSearched) {
  for (const char* head : {"HTTP/1.1 206 Part\r\n\r\n", "HTTP/1.1 101 Switch\r\n\r\n",
                           "HTTP/1.1 200 OK\r\nContent-Encoding: br\r\n\r\n"}) {
    Talk talk;
    talk.hear_server(head);
    EXPECT_EQ(talk.status(), "502") << head;
  }
}

TEST(Conversation, LetsNoBrokenResponsePassForAWholeOne) {
  Talk broken;
  broken.hear_server(kChunked + chunk("sk/real+ke"));
  broken.server_ended();
  EXPECT_TRUE(broken.is_cut_short());
  EXPECT_TRUE(broken.to_client.ends_with("keep-alive\r\n\r\n"));

  Talk whole;
  whole.hear_server("HTTP/1.0 200 OK\r\n\r\nall");
  whole.server_ended();
  EXPECT_TRUE(whole.take().ends_with(chunk("all") + chunk("")));
  EXPECT_TRUE(whole.hangs_up && !whole.is_over());
}

TEST(Conversation, GivesUpOnASilentPeer) {
  const std::pair<const char*, const char*> cases[] = {
      {"GET /a HT", "408"}, {"PUT /a HTTP/1.1\r\nContent-Length: 1\r\n\r\n", "408"}, {kGet, "504"}};
  for (const auto& [request, status] : cases) {
    Talk talk(request);
    talk.to_server.clear();
    talk.time_out();
    EXPECT_EQ(talk.status(), status);
    talk.time_out();  // it does not read that either
    EXPECT_TRUE(talk.is_finished());
  }
  Talk idle("");
  idle.time_out();
  EXPECT_TRUE(idle.is_finished());
}

TEST(Conversation, SendsNothingAfterABodyThatMayBeUnread) {
  const std::string rest = " /a HTTP/1.1\r\nContent-Length: 1\r\n\r\nx";
  for (const std::string& request : Strings{
           "GET" + rest, "HEAD" + rest, "GET /a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"}) {
    const Talk talk(request);
    EXPECT_EQ(talk.to_server, "");
    EXPECT_TRUE(talk.to_client.starts_with("HTTP/1.1 400"));
  }
  const auto hangs_up = [](const std::string& request, const std::string& status) {
    Talk talk(request);
    talk.to_server.clear();
    talk.hear_server("HTTP/1.1 " + status + " X\r\nContent-Length: 0\r\n\r\n");
    EXPECT_EQ(talk.status(), status);
    return talk.hangs_up;
  };
  for (const char* method : {"POST", "PUT", "PATCH"}) {
    EXPECT_FALSE(hangs_up(method + rest, "201"));
    EXPECT_TRUE(hangs_up(method + rest, "302"));
    EXPECT_TRUE(hangs_up(method + rest, "404"));
  }
  EXPECT_TRUE(hangs_up("DELETE" + rest, "200"));
  EXPECT_FALSE(hangs_up("GET /a HTTP/1.1\r\nContent-Length: 0\r\n\r\n", "404"));
}

TEST(Secret, IsBlankedWhateverItsBytesLookLike) {
  const Secret secret(R"(a%25 \\"b=)", "STAND-IN");
  for (const std::string text :
       {R"(a%25 \\"b=)", R"(a%25 \\\\\"b\u003d)", "a%2525+%5c%5C%22b%3d"}) {
    std::string blanked;
    secret.blank("%" + text + "\\", blanked);
    EXPECT_EQ(blanked, "%" + repeated("*", text.size()) + "\\");
  }
}

TEST(Secret, IsBlankedThoughAnotherIsPartOfIt) {
  const Secret secret("the-first", "STAND-IN", {"the-first-and-more"});
  std::string blanked;
  secret.blank("<the-first-", blanked);
  EXPECT_EQ(secret.unfinished_in("<the-first-"), 10U);
  secret.blank("<the-first-and-more>", blanked);
  EXPECT_EQ(blanked, "<******************>");
}

TEST(Conversation, StartsOverOnceIfAKeptConnectionEndsAndThatIsSafe) {
  const auto starts_over = [](const std::string& request, bool is_sent, std::string_view heard) {
    Talk talk(kGet + request);
    talk.to_server.clear();
    talk.hear_server("HTTP/1.1 204 None\r\n\r\n");
    talk.take();
    const std::string whole = talk.to_server;
    if (is_sent) talk.to_server.clear();
    heard.empty() ? talk.server_failed("reset") : talk.hear_server(heard);
    if (talk.needs_server() && !talk.hangs_up) talk.server_ended();
    const bool again = talk.needs_server() && talk.to_server == whole;
    talk.server_ended();
    EXPECT_EQ(talk.status(), "502");
    return again;
  };
  const std::string upload = "PUT /a HTTP/1.1\r\nContent-Length: 1\r\n\r\nx";
  EXPECT_TRUE(starts_over(kGet, true, ""));
  EXPECT_TRUE(starts_over(upload, false, ""));
  EXPECT_TRUE(starts_over(upload, false, "HTTP/1.1 408 Idle\r\n\r\n"));
  EXPECT_FALSE(starts_over(kGet, true, "HTTP/1."));
  EXPECT_FALSE(starts_over(upload, true, ""));
  EXPECT_FALSE(starts_over("POST /a HTTP/1.1\r\n\r\n", true, ""));
}

TEST(Conversation, TakesAStatusLineWithoutAReason) {
  Talk talk;
  talk.hear_server("HTTP/1.1 200\r\nContent-Length: 2\r\n\r\nok");
  EXPECT_EQ(talk.take(), "HTTP/1.1 200 \r\nContent-Length: 2\r\nConnection: keep-alive\r\n\r\nok");
}

}  // namespace
}  // namespace assay::services
