#include "compiler/rules/command.h"

#include <gtest/gtest.h>

#include "base/text.h"
#include "compiler/host/program_file.h"
#include "tests/unit/support/elf_image.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

constexpr const char* kLoader = "/lib/ld.so";

/// A host on which /work/tool holds `program` and is about to be run.
Host running(const std::string& program) {
  Host host{{"/bin -> usr/bin"}};
  host.fs.add_program(kLoader, ElfImage().bytes());
  host.fs.add_program("/usr/bin/env", ElfImage().bytes());
  host.fs.add_program("/usr/bin/sh", ElfImage{kLoader, {"libc.so"}}.bytes());
  host.fs.add_data("/lib/libc.so", ElfImage{"", {"ld.so"}}.bytes());
  host.fs.add_program("/work/tool", program);
  host.context.command = {"./tool"};
  host.context.environment = {"PATH=/first:/bin"};
  return host;
}

Command inspect(const Host& host) { return host.compile({}, "baseline: command").plan.command; }

Strings needs(const Host& host) {
  Strings out;
  for (const Need& need : inspect(host).needs) {
    out.push_back(std::string(name_of(need.role)) + " " + join(need.paths, " or "));
  }
  return out;
}

std::string obstacle(const Command& command) {
  if (!command.obstacle) return "";
  return (command.obstacle->not_found ? "127 " : "126 ") + command.obstacle->message + "; " +
         command.obstacle->hint;
}

TEST(Command, NeedsItsInterpreterLoaderAndLibraries) {
  EXPECT_EQ(needs(running("#! /bin/sh -e\n")),
            (Strings{"command /work/tool", "interpreter /usr/bin/sh", "loader /lib/ld.so",
                     "library /lib/libc.so"}));
}

TEST(Command, LooksThroughEnv) {
  for (const std::string arguments : {"sh", "-S A=1 sh -e", "-S\tsh\t-e", "-S -u NAME sh",
                                      "-S --chdir /work sh", "-Ssh -e", "--split-string=sh -e"}) {
    EXPECT_PRED2(has, join(needs(running("#!/usr/bin/env " + arguments + "\n")), "\n"),
                 "interpreter /usr/bin/env\ninterpreter /usr/bin/sh\n")
        << arguments;
  }
}

TEST(Command, DoesNotLookThroughAnEnvOfItsOwn) {
  Host host = running("#!/work/env sh\n");
  host.fs.add_program("/work/env", ElfImage().bytes());
  EXPECT_EQ(needs(host), (Strings{"command /work/tool", "interpreter /work/env"}));
}

TEST(Command, SearchesPathAsAShellDoes) {
  Host host = running(ElfImage().bytes());
  host.fs.add("/first/sh");
  host.context.command = {"sh"};
  EXPECT_EQ(inspect(host).executable, "/bin/sh");
  host.context.command = {"tool"};
  EXPECT_PRED2(has, obstacle(inspect(host)), "127 Command not found: tool");
  for (const std::string path : {":/bin", "/first::/bin", "/bin:"}) {
    host.context.environment = {"PATH=" + path};
    EXPECT_EQ(inspect(host).executable, "./tool") << path;
  }
}

TEST(Command, SaysWhyItCannotStart) {
  std::string elf32 = ElfImage().bytes();
  elf32[EI_CLASS] = ELFCLASS32;
  const std::pair<std::string, const char*> cases[] = {
      {"#!/bin/sh\r\n", "LF line ends"},
      {"#!/bin/python\n",
       "126 Cannot execute ./tool: its interpreter /bin/python cannot be opened"},
      {"#!/usr\n", "is not a regular file"},
      {"#!/lib/libc.so\n", "has no execute permission"},
      {ElfImage{"/lib/ld-musl.so"}.bytes(), "its loader /lib/ld-musl.so cannot be opened"},
      {elf32, "32-bit"},
  };
  for (const auto& [program, cause] : cases) {
    EXPECT_PRED2(has, obstacle(inspect(running(program))), cause);
  }
}

TEST(Command, NamesTheFileAndRightThatThePolicyLacks) {
  const Host host = running("#!/bin/sh\n");
  const auto under = [&](const Strings& rules, const std::string& baseline) {
    return obstacle(host.compile(rules, "baseline: " + baseline).plan.command);
  };
  EXPECT_EQ(under({"r **"}, "none"),
            "126 Cannot execute ./tool: the command /work/tool is not granted: execute; add to "
            "fs.allow: {path: \"${CWD}/tool\", read: true, execute: true}, or use \"baseline: "
            "command\"");
  EXPECT_EQ(under({"rx tool", "rx /bin/sh", "rx /lib/ld.so", "r /lib/libc.so"}, "none"), "");
  EXPECT_PRED2(has, under({"deny /bin/sh"}, "system"), "/usr/bin/sh is denied by p.yaml:4");
}

TEST(Command, GetsNoDataFileByNamingIt) {
  const std::string secret = "/home/ann/secret";
  const std::string programs[] = {
      "#!" + secret + "\n",
      "#!/usr/bin/env " + secret + "\n",
      ElfImage{secret}.bytes(),
      ElfImage{secret + ".sh"}.bytes(),
      ElfImage{kLoader, {secret, secret + ".sh", "../home/ann/secret"}}.bytes(),
      ElfImage{kLoader, {"secret"}, "/home/ann"}.bytes(),
      ElfImage{kLoader, {secret + ".core"}}.bytes(),
      ElfImage{secret + ".core"}.bytes(),
  };
  for (size_t i = 0; i < std::size(programs); ++i) {
    Host host = running(programs[i]);
    host.fs.add_program(secret, "password");
    host.fs.add_program(secret + ".sh", "#!/bin/sh\npassword");
    host.fs.add_program(secret + ".core", ElfImage{.type = ET_CORE}.bytes());
    const Compiled compiled = host.compile({}, "baseline: system");
    for (const char* suffix : {"", ".sh", ".core"}) {
      EXPECT_EQ(compiled.enforced(secret + suffix), "") << i << suffix;
    }
  }
}

TEST(Command, EndsWhenInterpretersNameEachOther) {
  EXPECT_LT(needs(running("#!/work/tool\n")).size(), 10U);
}

TEST(Libraries, AreFoundInTheLoadersOrder) {
  const auto libraries = [](const ElfImage& program) {
    Host host = running(program.bytes());
    for (const std::string directory : {"/work/lib", "/env", "/cached"}) {
      host.fs.add_data(directory + "/liba.so", ElfImage{"", {"libb.so", "liba.so"}}.bytes());
    }
    host.fs.add_data("/work/lib/libb.so", ElfImage().bytes());
    host.fs.add_data("/arm/liba.so", ElfImage{.machine = EM_AARCH64}.bytes());
    host.fs.add_data("/etc/ld.so.cache", loader_cache({"/arm/liba.so", "/cached/liba.so"}));
    host.context.environment.emplace_back("LD_LIBRARY_PATH=/env");
    const Strings all = needs(host);
    return Strings(all.begin() + 2, all.end());
  };
  EXPECT_EQ(libraries({kLoader, {"liba.so"}, "$ORIGIN/lib"}),
            (Strings{"library /work/lib/liba.so or /env/liba.so or /cached/liba.so",
                     "library /work/lib/libb.so"}));
  EXPECT_EQ(libraries({kLoader, {"liba.so"}, "", "${ORIGIN}/lib"}),
            Strings{"library /env/liba.so or /work/lib/liba.so or /cached/liba.so"});
}

/// What the plan lets a host's command do with a library that is put at `path`.
std::string granted_library(Host host, const std::string& path) {
  host.fs.add_data(path, ElfImage().bytes());
  return host.compile({}, "baseline: command").enforced(path);
}

TEST(Libraries, AreFoundWhereverTheProcessorOrTheLoadersBuildMayLead) {
  const Host host = running(
      ElfImage{kLoader, {"liba.so"}, "/o:/p/$LIB/x:/q/${PLATFORM}:/r$ORIGIN:/$LIBS"}.bytes());
  for (const std::string directory :
       {"/o/glibc-hwcaps/x86-64-v3", "/o/tls/haswell/x86_64", "/p/lib64/x", "/p/lib/x",
        "/q/aarch64", "/r/work", "/$LIBS", "/usr/lib/glibc-hwcaps/x86-64-v2"}) {
    EXPECT_NE(granted_library(host, directory + "/liba.so"), "") << directory;
  }
  for (const std::string directory : {"/o/other", "/o/x86_64/tls", "/p/share/x", "/libS"}) {
    EXPECT_EQ(granted_library(host, directory + "/liba.so"), "") << directory;
  }
}

TEST(Libraries, ThatArePreloadedAreGrantedButNotDemanded) {
  Host host = running(ElfImage{kLoader}.bytes());
  host.fs.add_data("/etc/ld.so.preload", "# /o/off.so\n/o/a.so\t/o/b.so # /o/off.so\n/secret");
  host.fs.add_data("/secret", "password");
  host.context.environment = {"LD_PRELOAD=/o/c.so:d.so", "LD_AUDIT=/o/e.so", "LD_LIBRARY_PATH=/o:"};
  for (const char* path : {"/o/a.so", "/o/b.so", "/o/c.so", "/o/d.so", "/work/d.so", "/o/e.so"}) {
    EXPECT_NE(granted_library(host, path), "") << path;
  }
  EXPECT_EQ(granted_library(host, "/o/off.so"), "");
  const Compiled compiled = host.compile({}, "baseline: command");
  EXPECT_NE(compiled.enforced("/etc/ld.so.preload"), "");
  EXPECT_EQ(compiled.enforced("/secret"), "");
  host.fs.add_data("/o/a.so", ElfImage().bytes());
  EXPECT_EQ(obstacle(host.compile({"rx tool", "rx /lib/ld.so"}, "baseline: none").plan.command),
            "");
}

TEST(Libraries, OfMuslComeFromItsPathFileWhichCannotLeadToASecret) {
  const std::string loader = "/work/lib/ld-musl-x86_64.so.1";
  const std::string list = "/work/etc/ld-musl-x86_64.path";
  const auto musl_host = [&] {
    Host host = running(ElfImage{loader, {"liba.so"}}.bytes());
    host.fs.add_program(loader, ElfImage().bytes());
    return host;
  };
  Host host = musl_host();
  EXPECT_NE(granted_library(host, "/usr/local/lib/liba.so"), "");
  host.fs.add_data(list, "/a:/b\n/c\n");
  EXPECT_NE(granted_library(host, "/c/liba.so"), "");
  EXPECT_EQ(granted_library(host, "/usr/local/lib/liba.so"), "");
  EXPECT_NE(host.compile({}, "baseline: command").enforced(list), "");

  Host linked = musl_host();
  linked.fs.add_data("/secret", "password");
  linked.fs.add(list + " -> /secret");
  EXPECT_EQ(linked.compile({}, "baseline: command").enforced("/secret"), "");
}

TEST(ProgramFile, ReadsNothingThatATruncatedFileLacks) {
  const std::string whole = ElfImage{kLoader, {"liba.so"}}.bytes();
  FakeFileSystem fs;
  for (size_t size = 0; size <= whole.size(); ++size) {
    fs.add_data("/file", whole.substr(0, size));
    const ProgramFile file = read_program_file(fs, "/file");
    EXPECT_TRUE(std::string(kLoader).starts_with(file.interpreter)) << size;
    EXPECT_EQ(file.needed.size(), size >= whole.size() - sizeof(Elf64_Dyn) ? 1U : 0U) << size;
  }
}

}  // namespace
}  // namespace assay
