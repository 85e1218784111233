// The input is the command's file, and also the loader's cache.

#include "compiler/host/program_file.h"
#include "compiler/rules/command.h"
#include "fuzz/target.h"
#include "tests/unit/support/fake_file_system.h"

namespace assay {

void fuzz(std::string_view input) {
  FakeFileSystem fs;
  fs.add_program("/tool", std::string(input));
  fs.add_program("/data", "a secret that happens to have its execute bit set");
  fs.add_data("/etc/ld.so.cache", std::string(input));

  Resolver resolver(fs);
  const Command command = inspect_command({.cwd = "/", .command = {"/tool"}}, {}, resolver);
  for (const Need& need : command.needs) {
    for (const std::string& path : need.paths) require(path != "/data", "no data file is needed");
  }
  for (const std::string& path : find_in_loader_cache(input, "libc.so")) {
    require(input.find(path) != std::string_view::npos, "a cached path comes from the cache");
  }
}

}  // namespace assay
