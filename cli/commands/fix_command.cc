#include <termios.h>

#include <map>

#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/options/edited_file.h"
#include "cli/options/run_options.h"
#include "cli/options/trial_run.h"
#include "cli/render/changes.h"
#include "cli/render/console.h"
#include "cli/render/run_printer.h"
#include "run/repair.h"
#include "sandbox/audit/log_reader.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

constexpr int kMostRounds = 30;
constexpr size_t kMostLinesShown = 12;

/// A policy as it was before the command first ran, since that may be able to rewrite its files.
class Snapshot {
 public:
  explicit Snapshot(const std::string& operand, Diagnostics& diagnostics) {
    std::vector<ExtendedFile> extended;
    const std::optional<Policy> policy = catalog_.load_operand(operand, diagnostics, extended);
    if (!policy || has_errors(diagnostics)) return;
    if (policy->span.is_built_in() || operand == "-") {
      throw SetupError("fix needs a file to edit",
                       fmt::format("start one: echo 'extends: [{}]' > assay.yaml",
                                   operand == "-" ? kDefaultPolicy : operand));
    }
    name_ = policy->span.source->name;
    bytes_ = files_.at(name_);
  }

  const std::string& name() const { return name_; }
  const std::string& bytes() const { return bytes_; }

  std::optional<Policy> load(const std::string& bytes, Diagnostics& diagnostics) {
    files_[name_] = bytes;
    return catalog_.load_file(name_, diagnostics);
  }

  /// Each file that the policy was read from, but for its own.
  std::vector<EditedFile> extended() const {
    std::vector<EditedFile> others;
    for (const auto& [file, bytes] : files_) {
      if (file != name_) others.emplace_back(file, bytes);
    }
    return others;
  }

 private:
  std::map<std::string, std::string> files_;
  const Catalog catalog_ = user_catalog().reading(
      [this](const std::string& file, Diagnostics& diagnostics) -> std::optional<std::string> {
        if (const auto known = files_.find(file); known != files_.end()) return known->second;
        std::optional<std::string> bytes = read_input(file, diagnostics);
        if (bytes) files_[file] = *bytes;
        return bytes;
      });
  std::string name_;
  std::string bytes_;
};

std::string section(std::string_view title, const std::vector<std::string>& lines, size_t most) {
  std::string out = lines.empty() ? "" : printable(title) + "\n";
  for (size_t i = 0; i < lines.size() && i < most; ++i) out += "  " + printable(lines[i]) + "\n";
  return lines.size() > most ? fmt::format("{}  and {} more\n", out, lines.size() - most) : out;
}

std::vector<AuditEvent> events_in(const std::string& log) {
  std::vector<AuditEvent> events;
  Diagnostics diagnostics;
  read_log(log, diagnostics, [&](const AuditEvent& event) { events.push_back(event); });
  if (report_errors(diagnostics)) throw SetupError("The log cannot be used, and nothing was added");
  return events;
}

/// Assay sees the names that a command wants only under a policy that names some host. Without
/// them, all that could be offered is DNS for every name, and the addresses of today.
bool hides_names(const NetPolicy& net) {
  return net.mode == NetMode::Block && !net.dns && !net.proxy.any() &&
         !NetRules{.connect = net.connect}.names_hosts();
}

bool is_part_of_a_lookup(const AuditEvent& event) {
  return event.verdict != EventVerdict::Allowed && event.transport == Transport::Udp &&
         event.target.ends_with(":53");
}

/// No name under .invalid exists.
Endpoint host_of_nobody() {
  Diagnostics none;
  return parse_endpoint("assay.invalid:1", Direction::Connect, start_of("fix"), none).value();
}

bool has_run(RunOutcome outcome) {
  return outcome.result == Result::Exited || outcome.result == Result::Signalled ||
         outcome.result == Result::TimedOut;
}

bool user_agrees() {
  // What was typed, or what the command pushed, before the question is no answer to it.
  tcflush(STDIN_FILENO, TCIFLUSH);
  print_err("Make this change? [y/N] ");
  std::string answer;
  for (char c = 0; answer.size() < 80 && read(STDIN_FILENO, &c, 1) == 1 && c != '\n';) answer += c;
  if (isatty(STDIN_FILENO) == 0) print_err(printable(answer) + "\n");
  return ascii_upper(answer) == "Y" || ascii_upper(answer) == "YES";
}

void require_no_root(const Policy& policy) {
  if (!policy.appearance.root) return;
  throw SetupError("fix cannot judge paths inside another root",
                   "\"assay sandbox --log-denials\" suggests the rules to add");
}

class Fixer {
 public:
  Fixer(Snapshot& snapshot, bool asks)
      : snapshot_(snapshot),
        asks_(asks),
        editor_(snapshot.bytes()),
        file_(snapshot.name(), snapshot.bytes()),
        extended_(snapshot.extended()) {
    Diagnostics ignored;
    policy_ = snapshot_.load(snapshot.bytes(), ignored).value();
    require_no_root(policy_);
  }

  int from_log(const std::string& log) {
    const Step step = mend(events_in(log));
    if (step == Step::NothingToAdd && !has_left_any_)
      print_out("The policy allows all of the log.\n");
    return step == Step::Declined || has_left_any_ ? kExitProblem : 0;
  }

  int until_it_passes(RunRequest request, const RunOptions& options) {
    enum class Lookups { NotAsked, Watched, Done } lookups = Lookups::NotAsked;
    for (int round = 0; round < kMostRounds; ++round) {
      request.policy = policy_;
      options.apply_to(request.policy);
      require_no_root(request.policy);
      const bool watches = lookups == Lookups::Watched && hides_names(policy_.net);
      if (watches) request.policy.net.connect.push_back(host_of_nobody());
      const auto [outcome, log] = run_trial(request, host_disk());
      require_unchanged();
      const int status = exit_status_for(outcome);
      if (status == 0 && watches) {
        lookups = Lookups::Done;  // it must pass under the policy itself
        continue;
      }
      if (status == 0) return report_success();
      if (!has_run(outcome)) return status;
      std::vector<AuditEvent> events = events_in(path_of(log));
      if (lookups == Lookups::NotAsked && hides_names(policy_.net) &&
          std::ranges::any_of(events, is_part_of_a_lookup)) {
        lookups = Lookups::Watched;
        continue;
      }
      const Step step = mend(std::move(events));
      if (step == Step::NothingToAdd)
        print_out("The command fails, and nothing safe is left to add.\n");
      if (step != Step::Written) return kExitProblem;
    }
    print_out(fmt::format("The command still fails after {} rounds.\n", kMostRounds));
    return kExitProblem;
  }

 private:
  enum class Step { Written, NothingToAdd, Declined };

  void require_unchanged() const {
    file_.require_unchanged();
    for (const EditedFile& file : extended_) file.require_unchanged();
  }

  int report_success() const {
    const bool changed = editor_.obstacle().empty() && editor_.bytes() != snapshot_.bytes();
    print_out(changed ? "The command passes.\n" : "The command passes, and nothing was changed.\n");
    return 0;
  }

  Step mend(std::vector<AuditEvent> events) {
    Repair repair = repairer_.repair(editor_, std::move(events));
    has_left_any_ = !repair.left.empty();
    print_out(section("Not added:", repair.left, kMostLinesShown));
    if (repair.added.empty()) return Step::NothingToAdd;
    print_out(section(fmt::format("To add to {}:", snapshot_.name()), repair.added, SIZE_MAX));
    if (!repair.editor.obstacle().empty()) {
      print_out(
          fmt::format("The file is left alone, as {}. Add these yourself, and run fix again.\n",
                      repair.editor.obstacle()));
      return Step::Declined;
    }
    Diagnostics diagnostics;
    const Changes changes =
        diff(policy_, repair.policy, machine_.context, machine_.fs, diagnostics);
    if (report_errors(diagnostics)) throw SetupError("The change in access cannot be shown");
    print_out("The change in access:\n" + text_of(changes));
    print_diagnostics(repair.findings);
    for (const std::string& test : repair.failing_tests)
      print_warning(fmt::format("The test at {} failed already, so it held nothing back", test));
    if (asks_ && !user_agrees()) {
      print_out("The change was not made. --yes makes it without asking.\n");
      return Step::Declined;
    }
    file_.replace(repair.editor.bytes());
    print_err(labelled("Wrote", snapshot_.name()));
    editor_ = std::move(repair.editor);
    policy_ = std::move(repair.policy);
    return Step::Written;
  }

  Snapshot& snapshot_;
  bool asks_;
  PolicyEditor editor_;
  EditedFile file_;
  std::vector<EditedFile> extended_;
  Policy policy_;
  const Machine machine_{false};
  Repairer repairer_{[this](const std::string& bytes, Diagnostics& diagnostics) {
                       return snapshot_.load(bytes, diagnostics);
                     },
                     machine_.context, machine_.fs};
  bool has_left_any_ = false;
};

}  // namespace

int run_fix(CommandLine& line) {
  RunRequest request;
  std::string file;
  std::optional<std::string> log;
  bool yes = false;
  line.operand("FILE", "The policy to edit", file);
  line.value("--from-log", "LOG", "Run nothing, and take the refusals from this audit log",
             [&](const std::string& name) { log = name; });
  line.flag("-y,--yes", "Make each change without asking", yes);
  RunOptions options(line, request);
  line.parse();
  if (request.command.empty() == !log)
    throw SetupError("Give either a command or --from-log", line.dashes_hint());
  if (!request.kept_descriptors.empty())
    throw SetupError("--keep-fd cannot go with fix, which runs the command more than once");
  if (const auto workdir = std::exchange(request.workdir, std::nullopt)) {
    const auto anchor = [](std::string& path) { path = absolute_from(working_directory(), path); };
    if (access(file.c_str(), F_OK) == 0) anchor(file);
    if (log && *log != "-") anchor(*log);
    enter_directory(*workdir);
  }

  Diagnostics diagnostics;
  Snapshot snapshot(file, diagnostics);
  if (report_errors(diagnostics)) return kExitFailure;
  Fixer fixer(snapshot, !yes);
  return log ? fixer.from_log(*log) : fixer.until_it_passes(std::move(request), options);
}

}  // namespace assay
