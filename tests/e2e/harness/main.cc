#include <linux/landlock.h>
#include <sys/syscall.h>

#include <csignal>
#include <filesystem>
#include <iostream>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

constexpr int kOldestAbiForCi = 6;

int number_from(const char* variable, int otherwise) {
  const char* value = getenv(variable);
  return value == nullptr ? otherwise : std::stoi(value);
}

int kernel_abi() {
  const long abi =
      syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION);
  return abi < 0 ? 0 : static_cast<int>(abi);
}

/// A run on a lesser kernel than was meant would pass while proving little.
std::string objection_to_kernel() {
  if (expected_abi() != kernel_abi()) return "ASSAY_EXPECT_ABI names another";
  const int least = getenv("CI") == nullptr ? 1 : kOldestAbiForCi;
  if (getenv("ASSAY_EXPECT_ABI") != nullptr || kernel_abi() >= least) return "";
  return "set ASSAY_EXPECT_ABI to test on one so old";
}

}  // namespace

int expected_abi() {
  static const int kAbi = number_from("ASSAY_EXPECT_ABI", kernel_abi());
  return kAbi;
}

bool masks_expected() {
  static const bool kMasks = number_from("ASSAY_EXPECT_MASKS", 1) != 0;
  return kMasks;
}

bool container_expected() {
  static const bool kContainer = number_from("ASSAY_EXPECT_CONTAINER", 0) != 0;
  return kContainer;
}

bool cgroup_expected() {
  static const bool kCgroup = number_from("ASSAY_EXPECT_CGROUP", 0) != 0;
  return kCgroup;
}

int race_tries() {
  static const int kTries = number_from("ASSAY_RACE_TRIES", 300);
  return kTries;
}

std::string beside_tests(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
}

}  // namespace assay::e2e

int main(int argc, char** argv) {
  using namespace assay::e2e;
  testing::InitGoogleTest(&argc, argv);
  // This also reads the variables before the first test clears the environment.
  std::cout << "Expecting Landlock ABI " << expected_abi() << (masks_expected() ? ", " : ", no ")
            << "masks, " << (container_expected() ? "a container, " : "")
            << (cgroup_expected() ? "a cgroup, " : "") << "as user " << geteuid() << ", with "
            << race_tries() << " tries at each race" << '\n'
            << std::flush;
  if (const std::string objection = objection_to_kernel(); !objection.empty()) {
    std::cerr << "This kernel has Landlock ABI " << kernel_abi() << ": " << objection << "\n";
    return EXIT_FAILURE;
  }
  signal(SIGPIPE, SIG_IGN);
  return RUN_ALL_TESTS();
}
