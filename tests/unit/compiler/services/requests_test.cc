#include "compiler/services/requests.h"

#include "base/request_path.h"
#include "base/text.h"
#include "compiler/analysis/diff.h"
#include "policy/language/writer.h"
#include "tests/unit/support/host.h"
#include "tests/unit/support/property.h"

namespace assay {
namespace {

std::string with_service(const std::string& url, const std::string& more = "") {
  return "net: {mode: block, services: [{url: '" + url + "', url_env: U, secret_env: A_KEY" + more +
         "}]}\n";
}

TEST(RequestPath, HasOneSpelling) {
  const std::pair<const char*, const char*> cases[] = {{"/", "/"},
                                                       {"//a///b", "/a/b"},
                                                       {"/a/./b/../c", "/a/c"},
                                                       {"/a/b/..", "/a/"},
                                                       {"/a/", "/a/"},
                                                       {"/%41%7e%3a:", "/A~%3A:"},
                                                       {"/{a}", "/%7Ba%7D"},
                                                       {"/%c3%a9%20%25", "/%C3%A9%20%25"},
                                                       {"/a..b/...", "/a..b/..."}};
  for (const auto& [path, normal] : cases) EXPECT_EQ(normalize_request_path(path).text, normal);
}

TEST(RequestPath, RefusesWhatServersReadInDifferentWays) {
  for (const char* path :
       {"",           "a",      "/..",        "/a/../..", "/%2e",       "/a/.%2E/b",
        "/a%2fb",     "/a%5Cb", "/a\\b",      "/%252e",   "/%25%32%66", "/a/..;x/b",
        "/a/..%3b/b", "/a/;/b", "/a/..%20/b", "/%00",     "/a%0d%0a",   "/%c0%ae",
        "/%",         "/%4",    "/%u002e",    "/%-1",     "/a#b",       "/a b"}) {
    EXPECT_NE(normalize_request_path(path).fault, "") << path;
  }
}

TEST(Service, ForwardsOnlyWhatIsListed) {
  const Service service = parse(with_service("https://a.test/v1/",
                                             ", allow: ['POST /v1/messages', 'GET /v1/models/**', "
                                             "'* /v1/m/*:run', 'GET /v1/files/*']"))
                              .net.services.at(0);
  const auto allows = [&](std::string_view request) {
    const std::string_view method = take_until(request, ' ');
    return judge_request(service, method, request).rule.has_value();
  };
  for (const char* request : {"POST /v1/messages", "POST //v1/x/../%6Dessages", "GET /v1/models",
                              "GET /v1/models/a/b", "PUT /v1/m/a:run", "GET /v1/files/a"})
    EXPECT_TRUE(allows(request)) << request;
  for (const char* request :
       {"GET /v1/messages", "POST /v1/messages/", "POST /v1/messages2", "POST /V1/messages",
        "GET /v1/models2", "GET /v1/models/../keys", "PUT /v1/m/a/b:run", "TRACE /v1/m/a:run",
        "GET /v1/files/", "GET /v1/files/a/b", "GET /models"})
    EXPECT_FALSE(allows(request)) << request;
}

TEST(Service, JudgesAPathWithoutItsParametersToo) {
  const Service service{.allow{{"GET", "/f/*.txt"}, {"GET", "/m;v=*"}}};
  for (const char* path : {"/f/secret;.txt", "/f/secret%3b.txt", "/f/a.txt;b", "/m"})
    EXPECT_FALSE(judge_request(service, "GET", path).rule) << path;
  for (const char* path : {"/f/a.txt", "/f/a.txt;b.txt", "/m;v=1"})
    EXPECT_TRUE(judge_request(service, "GET", path).rule) << path;
}

TEST(Service, AllowsEverythingBeneathItsUrlOrWithAnEmptyListNothing) {
  const Service all = parse(with_service("https://a.test/v1")).net.services.at(0);
  EXPECT_TRUE(judge_request(all, "DELETE", "/v1/a").rule);
  EXPECT_EQ(judge_request(all, "GET", "/v1/../v12").reason,
            "the path is not beneath https://a.test/v1");
  for (const char* none : {", allow: []", ", allow: "}) {
    const Policy again = parse(write_policy(parse(with_service("https://a.test", none))));
    EXPECT_FALSE(judge_request(again.net.services.at(0), "GET", "/").rule);
  }
}

TEST(Service, IsReadStrictly) {
  for (const char* url : {"http://a.test", "a.test", "https://", "https://u:p@a.test",
                          "https://a.test:0", "https://a.test?q", "https://*.a.test", "https://::1",
                          "https://[127.0.0.1]", "https://a.test/%2e"})
    EXPECT_EQ(codes(diagnose(with_service(url))), "invalid-address") << url;
  for (const std::string entry : {"/v1", "get /v1", "GET v1", "GET /v1?a", "GET /v1/**/a",
                                  "GET /v1/a**", "TRACE /v1", "GET /v2", "GET /**"}) {
    EXPECT_EQ(codes(diagnose(with_service("https://a.test/v1", ", allow: ['" + entry + "']"))),
              "invalid-value")
        << entry;
  }
  EXPECT_EQ(codes(diagnose("net: {services: [{url: 'https://a.test'}]}")), "missing-key");
  EXPECT_EQ(codes(diagnose(with_service("https://a.test",
                                        "}, {url: 'https://b.test', url_env: U, secret_env: B"))),
            "duplicate-key");
  EXPECT_EQ(parse(with_service("https://[0::1]:443//a/")).net.services.at(0).url.text(),
            "https://[::1]/a");
}

TEST(Service, ALaterOneTakesThePlaceOfOneWithItsVariable) {
  Policy policy = parse(with_service("https://a.test"));
  merge_settings(policy, parse(with_service("https://b.test")));
  ASSERT_EQ(policy.net.services.size(), 1U);
  EXPECT_EQ(policy.net.services[0].url.host, "b.test");
}

TEST(Service, IsCompared) {
  const auto summary = [](const std::string& before, const std::string& after) {
    const Host host;
    Diagnostics diagnostics;
    Strings lines;
    for (const Change& change :
         diff(parse(before), parse(after), host.context, host.fs, diagnostics))
      lines.push_back(std::string(name_of(change.kind)) + " " + change.message);
    return join(lines, "; ");
  };
  const std::string all = with_service("https://a.test");
  const std::string some = with_service("https://a.test", ", allow: ['GET /a/*']");
  EXPECT_EQ(summary(some, all), "widened send * https://a.test/** with A_KEY");
  EXPECT_EQ(summary(all, some), "narrowed send * https://a.test/** with A_KEY");
  EXPECT_TRUE(has(summary(all, with_service("https://b.test")), "widened send * https://b.test/"));
  const std::string keeps = "env: {allow: [A_KEY]}\n";
  EXPECT_TRUE(has(summary(all + keeps, "net: {mode: block}\n" + keeps), "widened see the real"));
}

std::string any_path(const Strings& segments) {
  std::string path;
  for (size_t i = 1 + below(3); i > 0; --i) path += "/" + one_of(segments);
  return path;
}

TEST(Property, ARequestRuleThatCoversAnotherCoversItsRequests) {
  check(3000, [] {
    const Strings patterns{"a", "ab", "*", "a*", "*b", "a*b", "*a*"};
    const RequestRule wide{"*", any_path(patterns) + one_of({"", "/", "/**"})};
    const RequestRule narrow{"*", any_path(patterns) + one_of({"", "/", "/**"})};
    for (int i = 0; i < 20 && wide.covers("*", narrow.path); ++i) {
      const std::string path = any_path({"a", "b", "ab", "aab", "ba"}) + one_of({"", "/", "/a"});
      RC_ASSERT(!narrow.covers("GET", path) || wide.covers("GET", path));
    }
  });
}

}  // namespace
}  // namespace assay
