#include "tests/differential/launcher.h"

#include <cstdlib>

#include "base/text.h"
#include "compiler/targets/target.h"
#include "sandbox/host_file_system.h"
#include "tests/differential/confined_probe.h"
#include "tests/differential/fault.h"

namespace assay::differential {
namespace {

constexpr std::string_view kConfiningProgram = R"(#include "confine.h"
int main(int argc, char** argv) {
  if (argc > 1 && assay_confine() == 0) execv(argv[1], argv + 1);
  fprintf(stderr, "%s\n", assay_confine_error());
  return 2;
}
)";

std::string assay_program() { return child_of(parent_of(ConfinedProbe::program()), "assay"); }

Launch under_assay(const std::string& policy_file, const Tree& tree) {
  return {{assay_program(), "sandbox", "--timeout=2m", "--policy=" + policy_file,
           "--workdir=" + tree.root(), "--"}};
}

Launch under_backend(Backend backend, Compilation compilation, const std::string& policy_file,
                     const Tree& tree) {
  compilation.launches = true;
  Launch launch = under_assay(policy_file, tree);
  const std::string lenient = tree.beside("lenient.yaml");
  make_file(lenient, "fail_closed: false\nbackend: " + std::string(name_of(backend)));
  launch.words.insert(launch.words.end() - 1, "--policy=" + lenient);
  launch.report = backend == Backend::Firejail ? to_firejail(compilation).report
                                               : bwrap_arguments(compilation).report;
  return launch;
}

Launch under_c_header(const std::string& policy_file, const Tree& tree) {
  make_file(tree.beside("main.c"), kConfiningProgram);
  const std::string build = "cd '" + tree.beside("") + "' && { '" + assay_program() +
                            "' policy compile --target c '" + policy_file +
                            "' >confine.h && cc main.c -o confine; } 2>build-log";
  // NOLINTNEXTLINE(bugprone-command-processor): the test wrote this command
  if (std::system(build.c_str()) != 0) {
    throw Fault(HostFileSystem().read(tree.beside("build-log"), 0, kMaxPacket));
  }
  return {{tree.beside("confine")}};
}

}  // namespace

Names names_of(Runtime /*unused*/) {
  static constexpr std::string_view kRuntimes[] = {"assay", "bwrap", "firejail", "c"};
  return kRuntimes;
}

Launch prepare_launch(Runtime runtime, const Compilation& compilation,
                      const std::string& policy_file, const Tree& tree) {
  switch (runtime) {
    case Runtime::Bwrap: return under_backend(Backend::Bubblewrap, compilation, policy_file, tree);
    case Runtime::Firejail: return under_backend(Backend::Firejail, compilation, policy_file, tree);
    case Runtime::CHeader: return under_c_header(policy_file, tree);
    default: return under_assay(policy_file, tree);
  }
}

}  // namespace assay::differential
