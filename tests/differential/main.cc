// Usage: assay_differential CASES SEED [assay|bwrap|firejail|c]
//
// Compares the kernel with the evaluator on generated trees and policies. ASSAY_EXPECT_MASKS=0|1
// says whether mount namespaces can be had, ASSAY_EXPECT_CONTAINER=1 that pidfd_getfd cannot,
// ASSAY_EXPECT_ABI which Landlock ABI must be found, and ASSAY_EXPECT_BPF=1 that BPF programs may
// be loaded.

#include <rapidcheck.h>

#include <iostream>

#include "doctor/probe.h"
#include "sandbox/host_context.h"
#include "tests/differential/experiment.h"
#include "tests/differential/probe.h"

namespace assay::differential {

/// How rapidcheck prints a counterexample.
void showValue(const Scenario& scenario, std::ostream& out) { out << describe(scenario); }

namespace {

rc::Gen<std::vector<Dice>> rolls(size_t least, size_t most) {
  return rc::gen::mapcat(rc::gen::inRange(least, most + 1), [](size_t count) {
    return rc::gen::container<std::vector<Dice>>(count, rc::gen::arbitrary<Dice>());
  });
}

rc::Gen<Scenario> scenarios(Runtime runtime) {
  // Most policies here have a conflict, which plain Landlock can only refuse.
  // The last but one is what a host without a supervisor gets.
  std::vector<std::string> backends{"auto",    "auto", "auto", "auto", "auto\nrequire: [exec-race]",
                                    "landlock"};
  if (host_variable("ASSAY_EXPECT_BPF") == "1") backends.insert(backends.end(), 5, "bpf-lsm");
  if (runtime != Runtime::Assay) backends = {"auto"};
  const auto any = rc::gen::apply(make_scenario, rolls(2, 14), rolls(1, 4), rolls(1, 4),
                                  rc::gen::elementOf(backends), rc::gen::arbitrary<uint16_t>());
  // Each step of shrinking costs a launch, and a changed die would change the whole case.
  return rc::gen::shrink(
      rc::gen::noShrink(rc::gen::resize(rc::kNominalSize, any)),
      [](const Scenario& scenario) { return rc::seq::fromContainer(simplifications(scenario)); });
}

/// A run that never reached the mechanisms of this kernel has shown nothing.
bool is_meaningful(const Tally& tally, const Capabilities& capabilities) {
  if (capabilities.landlock_abi == 0) return tally.not_launched > 0;
  return tally.launched > tally.not_launched && tally.done > 0 && tally.refused > 0 &&
         tally.carved > 0 && (tally.masked > 0 || !capabilities.masks) &&
         (tally.supervised > 0 || !makes_calls(capabilities.supervision));
}

int run(const std::string& cases, const std::string& seed, Runtime runtime) {
  Capabilities capabilities = probe_capabilities();
  capabilities.masks = runtime == Runtime::Assay && host_variable("ASSAY_EXPECT_MASKS") != "0";
  if (runtime == Runtime::Assay) {
    const bool container = host_variable("ASSAY_EXPECT_CONTAINER") == "1";
    capabilities.supervision = container ? Supervision::NoDescriptors : Supervision::Available;
  }
  const std::string abi = std::to_string(capabilities.landlock_abi);
  const std::string expected = host_variable("ASSAY_EXPECT_ABI");
  if (!expected.empty() && expected != abi) {
    std::cerr << "Expected Landlock ABI " << expected << ", but found " << abi << "\n";
    return 1;
  }

  setenv("RC_PARAMS", ("max_success=" + cases + " seed=" + seed).c_str(), 1);
  Tally tally;
  const rc::Gen<Scenario> generator = scenarios(runtime);
  if (!rc::check([&] { run_experiment(*generator, runtime, capabilities, tally); })) return 1;

  std::cerr << "ABI " << abi << ": " << tally.launched << " launches (" << tally.carved
            << " carved, " << tally.masked << " masked, " << tally.supervised << " supervised), "
            << tally.not_launched << " predicted refusals to start; " << tally.done
            << " operations allowed, " << tally.refused << " refused\n";
  if (is_meaningful(tally, capabilities)) return 0;
  std::cerr << "These cases left a mechanism untried: run more of them\n";
  return 1;
}

}  // namespace
}  // namespace assay::differential

int main(int argc, char** argv) {
  if (argc == 2 && argv[1] == assay::differential::kProbeFlag)
    return assay::differential::serve_as_probe();
  const auto runtime =
      assay::from_name<assay::differential::Runtime>(argc == 4 ? argv[3] : "assay");
  if (runtime && (argc == 3 || argc == 4))
    return assay::differential::run(argv[1], argv[2], *runtime);
  std::cerr << "Usage: assay_differential CASES SEED [assay|bwrap|firejail|c]\n";
  return 2;
}
