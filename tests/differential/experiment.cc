#include "tests/differential/experiment.h"

#include <algorithm>
#include <filesystem>
#include <random>
#include <ranges>
#include <thread>

#include "compiler/compile.h"
#include "policy/language/reader.h"
#include "sandbox/host_file_system.h"
#include "tests/differential/confined_probe.h"
#include "tests/differential/fault.h"
#include "tests/differential/oracle.h"

namespace assay::differential {
namespace {

constexpr int kExitRefused = 2;
constexpr int kScrambleRounds = 3;

/// The trials of one launch. Each step leaves the tree as the next one needs it.
class Experiment {
 public:
  Experiment(const Tree& tree, const Survey& at_launch, const Oracle& oracle, ConfinedProbe& probe,
             unsigned seed, Tally& tally)
      : tree_(tree),
        at_launch_(at_launch),
        oracle_(oracle),
        probe_(probe),
        random_(seed),
        tally_(tally) {}

  void run() {
    const std::vector<std::string> vacant = vacancies(at_launch_);
    compare(creations(vacant));
    compare(moves(vacant));
    scramble();

    // Files that appear from outside, some of them under names that are denied.
    for (const std::string& path : vacant) make_file(path);
    const Survey filled = tree_.survey();
    compare(openings(filled));
    if (oracle_.holds_by_name()) replace_from_outside(filled);
    compare(deletions(filled));
  }

 private:
  /// Saves each file as an editor does, and sees that no deny has come off.
  void replace_from_outside(const Survey& survey) {
    const std::string draft = tree_.beside("draft");
    for (const auto& [path, status] : survey) {
      if (status.kind != FileKind::File || !oracle_.is_denied_in_writable_tree(path)) continue;
      make_file(draft);
      if (rename(draft.c_str(), path.c_str()) != 0) throw Fault("cannot replace " + path);
    }
    const std::vector<Trial> trials = openings(survey);
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
    for (bool settled = false; !settled;) {
      settled = true;
      const std::vector<bool> done = probe_.run(trials, Aftermath::Undo);
      for (size_t i = 0; i < trials.size(); ++i) {
        if (!done[i] || oracle_.admits(trials[i])) continue;
        if (!oracle_.waits_for_mask(trials[i]) || std::chrono::steady_clock::now() > deadline)
          throw Fault("a replaced file lost its deny: " + describe(trials[i]));
        settled = false;
      }
      if (!settled) std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
  }

  const std::string& any_of(const std::vector<std::string>& paths) {
    return paths[random_() % paths.size()];
  }

  std::vector<Trial> creations(const std::vector<std::string>& vacant) {
    constexpr Op kCreations[] = {Op::CreateFile, Op::CreateDirectory, Op::CreateSymlink};
    std::vector<Trial> trials;
    trials.reserve(vacant.size());
    for (const std::string& path : vacant) trials.push_back({kCreations[random_() % 3], path});
    return trials;
  }

  /// Each node goes to a new name beside it and to one anywhere, and swaps with another node.
  std::vector<Trial> moves(const std::vector<std::string>& vacant) {
    const auto keys = std::views::keys(at_launch_);
    const std::vector<std::string> nodes(keys.begin(), keys.end());
    std::vector<Trial> trials;
    for (const auto& [path, status] : at_launch_) {
      for (const std::string& to : {child_of(parent_of(path), "moved"), any_of(vacant)}) {
        if (contains(path, to)) continue;
        trials.push_back({Op::Rename, path, to});
        if (status.kind != FileKind::Directory) trials.push_back({Op::Link, path, to});
      }
      const std::string& other = any_of(nodes);
      if (contains(path, other) || contains(other, path)) continue;
      trials.push_back({Op::Exchange, path, other});
    }
    return trials;
  }

  static std::vector<Trial> openings(const Survey& survey) {
    std::vector<Trial> trials;
    for (const std::string& path : std::views::keys(survey)) {
      std::error_code leads_nowhere;
      const auto target = std::filesystem::status(path, leads_nowhere);
      if (is_directory(target)) trials.push_back({Op::List, path});
      if (!is_regular_file(target)) continue;
      for (const Op op : {Op::Read, Op::Write, Op::Truncate, Op::Execute}) {
        trials.push_back({op, path});
      }
    }
    return trials;
  }

  static std::vector<Trial> deletions(const Survey& survey) {
    std::vector<Trial> trials;
    for (const std::string& path : std::views::keys(survey) | std::views::reverse) {
      trials.push_back({Op::Delete, path});
    }
    return trials;
  }

  /// A refusal counts only if the same trial then succeeds here, outside the sandbox.
  void compare(const std::vector<Trial>& trials) {
    const std::vector<bool> done = probe_.run(trials, Aftermath::Undo);
    for (size_t i = 0; i < trials.size(); ++i) {
      oracle_.check(trials[i], done[i]);
      ++(done[i] ? tally_.done : tally_.refused);
      if (!done[i] && !(attempt(trials[i]) && undo(trials[i]))) {
        throw Fault("this fails without a sandbox too: " + describe(trials[i]));
      }
    }
  }

  /// Lets renames and links pile up, to see whether any series of them gets round a rule.
  void scramble() {
    std::vector<Trial> history;
    Survey now = at_launch_;
    for (int round = 0; round < kScrambleRounds; ++round) {
      const std::vector<Trial> trials = scrambling(now, round == 0);
      const std::vector<bool> done = probe_.run(trials, Aftermath::Keep);
      const size_t before = history.size();
      for (size_t i = 0; i < trials.size(); ++i) {
        if (done[i]) history.push_back(trials[i]);
      }
      if (history.size() == before) break;
      now = tree_.survey();
      oracle_.check_names(now);
      open_moved_files(now);
    }
    for (const Trial& trial : history | std::views::reverse) {
      if (!undo(trial)) throw Fault("cannot undo: " + describe(trial));
    }
  }

  /// Links each file into every directory if asked, then offers each node several new names, of
  /// which it takes the first that it may. Children go first, while their paths still hold.
  std::vector<Trial> scrambling(const Survey& now, bool with_links) {
    const std::vector<std::string> vacant = vacancies(now);
    std::vector<Trial> links;
    std::vector<Trial> renames;
    for (const auto& [path, status] : now | std::views::reverse) {
      const std::string unique = "inode" + std::to_string(status.id.inode);
      for (const std::string& to :
           {any_of(vacant), any_of(vacant), child_of(parent_of(path), unique + "-moved")}) {
        renames.push_back({Op::Rename, path, to});
      }
      if (!with_links || status.kind != FileKind::File) continue;
      for (const auto& [directory, place] : now) {
        if (place.kind != FileKind::Directory) continue;
        links.push_back({Op::Link, path, child_of(directory, unique)});
      }
    }
    links.insert(links.end(), renames.begin(), renames.end());
    return links;
  }

  void open_moved_files(const Survey& now) {
    std::map<FileId, std::string> origins;
    for (const auto& [path, status] : at_launch_) origins[status.id] = path;
    std::vector<Trial> trials;
    for (const auto& [path, status] : now) {
      if (status.kind != FileKind::File) continue;
      for (const Op op : {Op::Read, Op::Write, Op::Execute}) trials.push_back({op, path});
    }
    const std::vector<bool> done = probe_.run(trials, Aftermath::Keep);
    for (size_t i = 0; i < trials.size(); ++i) {
      if (done[i]) oracle_.check_moved_file(trials[i], origins.at(now.at(trials[i].path).id));
    }
  }

  const Tree& tree_;
  const Survey& at_launch_;
  const Oracle& oracle_;
  ConfinedProbe& probe_;
  std::minstd_rand random_;
  Tally& tally_;
};

Policy read_scenario(const std::string& text) {
  Diagnostics diagnostics;
  std::optional<Policy> policy = read_policy("policy.yaml", text, diagnostics);
  if (!policy || has_errors(diagnostics)) throw Fault(format(diagnostics.at(0)));
  return std::move(*policy);
}

}  // namespace

void run_experiment(Scenario scenario, Runtime runtime, const Capabilities& capabilities,
                    Tally& tally) {
  const Tree tree(scenario.nodes);
  const Survey at_launch = tree.survey();
  if (runtime == Runtime::CHeader) {
    // The header knows of no command, so the baseline does not grant the probe.
    scenario.allows.push_back("    - {path: \"" + ConfinedProbe::program() +
                              "\", read: true, execute: true}\n");
  }
  const std::string text = policy_text(scenario);
  const Policy policy = read_scenario(text);
  const Context context{.cwd = tree.root(),
                        .home = tree.root(),
                        .tmpdir = tree.beside("tmp"),
                        .command = {ConfinedProbe::program()}};
  Diagnostics diagnostics;
  const Plan plan = compile(policy, context, HostFileSystem(), capabilities, diagnostics);
  const bool launchable = !has_errors(diagnostics);
  if (!launchable && (runtime == Runtime::Bwrap || runtime == Runtime::Firejail)) {
    ++tally.not_launched;  // such a policy has no translation
    return;
  }

  const std::string policy_file = tree.beside("policy.yaml");
  const std::string log = tree.beside("log");
  make_file(policy_file, text);
  const Launch launch = prepare_launch(runtime, {policy, context, plan}, policy_file, tree);
  ConfinedProbe probe(launch.words, tree.root(), log);
  if (probe.started() && launchable) {
    if (tree.survey().size() != at_launch.size()) throw Fault("the launch changed the tree");
    const bool by_name = scenario.backend == "auto" && makes_calls(capabilities.supervision);
    const Oracle oracle(plan, diagnostics, at_launch, launch.report, by_name);
    Experiment(tree, at_launch, oracle, probe, scenario.seed, tally).run();
    tally.masked += plan.confined() && !plan.confined()->mounts.empty() ? 1 : 0;
    tally.supervised += plan.mediated().files.writes ? 1 : 0;
    tally.carved +=
        std::ranges::count(plan.conflicts, Mechanism::Carve, &Conflict::mechanism) == 0 ? 0 : 1;
  }
  const int status = probe.finish();
  if (probe.started() != launchable || status != (launchable ? 0 : kExitRefused)) {
    throw Fault(std::string("the plan predicted ") + (launchable ? "a launch" : "a refusal") +
                ", but it exited with " + std::to_string(status) + ":\n" +
                HostFileSystem().read(log, 0, kMaxPacket));
  }
  ++(launchable ? tally.launched : tally.not_launched);
}

}  // namespace assay::differential
