#include "compiler/root/root.h"

#include <gtest/gtest.h>

#include "compiler/analysis/diff.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

TEST(Root, NoSymlinkInItLeadsToTheHostsFiles) {
  Host host{{"/work/r/absolute -> /etc", "/work/r/relative -> ../../etc", "/work/r/loop -> loop",
             "/work/r/dev -> /etc", "/work/r/tmp -> /etc", "/etc/only-outside"}};
  host.fs.add_data("/etc/name", "outside");
  host.fs.add_data("/work/r/etc/name", "inside");
  Policy policy = parse("process: {root: r}");
  Diagnostics diagnostics;
  const View view = view_for(policy, host.context, host.fs, diagnostics);
  for (const std::string way : {"/etc", "/absolute", "/relative", "/../../etc"}) {
    EXPECT_EQ(view.fs.read(way + "/name", 0, 99), "inside") << way;
    EXPECT_EQ(view.fs.status(way + "/only-outside").error, ENOENT) << way;
  }
  for (const std::string way : {"/dev", "/tmp"}) {
    EXPECT_EQ(view.fs.status(way).kind, FileKind::Directory);
    EXPECT_EQ(view.fs.read(way + "/name", 0, 99), "");
  }
  EXPECT_EQ(view.fs.list("/absolute").error, ENOTDIR);
  EXPECT_EQ(view.fs.status("/loop/name").error, ELOOP);
  EXPECT_EQ(view.fs.status("/dev/null").kind, FileKind::Special);
}

TEST(Root, MovesTheVariablesAndThePolicysFiles) {
  const Host host{{"/work/p.yaml"}};
  Policy policy = parse("process: {root: ., uid: 0}");
  policy.files = {"/work/p.yaml", "/elsewhere/q.yaml"};
  Diagnostics diagnostics;
  const Context context = view_for(policy, host.context, host.fs, diagnostics).context;
  EXPECT_EQ(Strings({context.root, context.cwd, context.home, context.user, context.tmpdir}),
            Strings({"/work", "/", "/root", "root", "/tmp/scoped"}));
  EXPECT_EQ(policy.files, Strings{"/p.yaml"});
}

TEST(Root, MustBeOneDirectory) {
  const Host host{{"/work/file", "/work/r/"}};
  const std::pair<std::string, std::string> cases[] = {{"r", ""},
                                                       {"file", "path-not-found"},
                                                       {"absent", "path-not-found"},
                                                       {"${env:UNSET}", "path-not-found"},
                                                       {"r/**", "invalid-path"}};
  for (const auto& [root, code] : cases) {
    Policy policy = parse("process: {root: '" + root + "'}");
    Diagnostics diagnostics;
    view_for(policy, host.context, host.fs, diagnostics);
    EXPECT_EQ(codes(diagnostics), code) << root;
  }
}

TEST(Root, IsRefusedWithWhatItWouldUndermine) {
  for (const std::string keys :
       {"backend: firejail", "backend: bpf-lsm", "commands: {unsandboxed: [git]}",
        "net: {mode: block, dns: true}", "net: {mode: block, connect: ['a.test:80']}",
        "net: {services: [{url: 'https://a.test', url_env: U, secret_env: S}]}"}) {
    Diagnostics diagnostics;
    check_root_and_uid(parse(keys), diagnostics);
    EXPECT_EQ(codes(diagnostics), "") << keys;
    check_root_and_uid(parse(keys + "\nprocess: {root: /r}"), diagnostics);
    EXPECT_TRUE(has_errors(diagnostics)) << keys;
  }
}

TEST(Root, AnyChangeOfItOrOfTheUidCountsAsWider) {
  const Host host;
  const Strings versions = {"", "root: a", "root: unset", "uid: 0", "uid: 1"};
  for (const std::string& before : versions) {
    for (const std::string& after : versions) {
      Diagnostics diagnostics;
      const Changes changes =
          diff(parse("process: {" + before + "}"), parse("process: {" + after + "}"), host.context,
               host.fs, diagnostics);
      EXPECT_EQ(std::ranges::count(changes, Change::Kind::Widened, &Change::kind) != 0,
                before != after)
          << before << " to " << after;
    }
  }
}

}  // namespace
}  // namespace assay
