#include "base/path.h"
#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/options/run_options.h"
#include "cli/render/console.h"
#include "cli/render/run_printer.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

using Text = const std::string&;

/// Writes the flags out one to a line, so that diagnostics can point at them.
class FlagSource {
 public:
  Span add(const std::string& flag, const std::string& value) {
    const std::string shown = printable(value);
    source_->text += fmt::format("{} {}\n", flag, shown);
    return spans_.at(source_->text.size() - shown.size() - 1, shown.size());
  }

 private:
  std::shared_ptr<Source> source_ = std::make_shared<Source>(Source{kFlagSource, {}});
  SpanFinder spans_{source_};
};

/// The options that choose a policy and change it.
struct PolicyFlags {
  std::vector<std::string> policies;
  std::vector<Reference> without;
  std::optional<Backend> backend;
  std::optional<Baseline> baseline;
  std::optional<NetMode> net;
  bool fail_closed = false;
  Policy added;  ///< the rules and the network's exceptions
  FlagSource source;
  Diagnostics diagnostics;
};

void add_policy_options(CommandLine& line, PolicyFlags& flags, RunRequest& request) {
  line.repeated("-p,--policy", "NAME|FILE", "The policy (default: minimal); several are merged",
                [&](Text name) { flags.policies.push_back(name); });
  line.list("--without", "NAME", "Leave these out of what the policy extends", [&](Text name) {
    flags.without.push_back({name, flags.source.add("--without", name)});
  });
  const std::pair<const char*, Rights> rule_flags[] = {{"--ro", {Right::Read}},
                                                       {"--rw", {Right::Read, Right::Write}},
                                                       {"--rox", {Right::Read, Right::Execute}},
                                                       {"--rwx", kAllRights}};
  for (const auto& [flag, rights] : rule_flags) {
    line.repeated(
        flag, "PATH", fmt::format("Grant {} on a file or tree", describe(rights)),
        [&flags, flag = flag, rights = rights](Text path) {
          if (path.empty()) CommandLine::refuse(flag, path, "name a file or a directory");
          flags.added.rules.push_back({Effect::Allow, Origin::Flag, literal_path(path) + "/**",
                                       flags.source.add(flag, path), rights});
        });
  }
  line.choice<Backend>("--backend", "Override the policy's backend", flags.backend);
  line.repeated("--backend-arg", "ARG",
                "Pass this to bubblewrap or Firejail, as in --backend-arg=--unshare-uts",
                [&](Text word) { request.backend_arguments.push_back(word); });
  line.choice<Baseline>("--baseline", "Override the policy's baseline", flags.baseline);
  line.choice<NetMode>("--net", "Override the policy's net.mode", flags.net);
  const auto add_to = [&](std::vector<Endpoint>& list, const char* flag, Direction direction) {
    return [&flags, &list, flag, direction](Text text) {
      const Span span = flags.source.add(flag, text);
      if (auto endpoint = parse_endpoint(text, direction, span, flags.diagnostics))
        list.push_back(*endpoint);
    };
  };
  line.list("--connect", "[HOST:]PORT", "Allow TCP connections to these",
            add_to(flags.added.net.connect, "--connect", Direction::Connect));
  line.list("--bind", "[ADDRESS:]PORT", "Allow listening on these",
            add_to(flags.added.net.bind, "--bind", Direction::Bind));
  line.flag("--fail-closed", "Refuse to start rather than degrade", flags.fail_closed);
}

void add_log_options(CommandLine& line, RunRequest& request, RunPrinter& printer) {
  line.flag("--audit", "Do not enforce file rules; log what they would refuse", request.audit);
  line.flag("--log-denials", "Enforce, and log what was refused", request.log_denials);
  line.exclusive("--log-denials", "--audit");
  line.value("--audit-log", "FILE", "Append events to FILE as JSON Lines",
             [&](Text file) { request.audit_log = file; });
  line.flag("-v,--verbose", "Show every effective rule", printer.verbose);
  line.flag("-q,--quiet", "Drop the banner, but not warnings", printer.quiet);
  line.exclusive("--quiet", "--verbose");
}

void add_layer_options(CommandLine& line, RunRequest& request) {
  line.flag("--dry-run", "List the changes to the working directory, and discard them",
            request.dry_run);
  line.flag("--transaction", "Apply those changes only if the command exits 0",
            request.transaction);
  line.exclusive("--transaction", "--dry-run");
  line.value("--keep-changes", "DIR", "Keep those changes in DIR, for \"assay changes\"",
             [&](Text path) {
               if (path.empty()) CommandLine::refuse("--keep-changes", path, "name a directory");
               request.keep_changes = absolute_from(working_directory(), path);
             });
}

std::optional<Policy> named_policy(const PolicyFlags& flags, Diagnostics& diagnostics) {
  if (!flags.policies.empty())
    return user_catalog().load_all(flags.policies, diagnostics, flags.without);
  if (!flags.without.empty()) throw SetupError("--without needs a policy", "add -p workspace");
  if (!flags.added.rules.empty()) {
    return Policy{.name = kFlagSource, .span = start_of(kFlagSource), .net = {NetMode::Block}};
  }
  std::optional<Policy> policy = user_catalog().load(std::string(kDefaultPolicy), diagnostics);
  // Whoever names an exception and no policy means the rest to be blocked.
  if (policy && (!flags.added.net.connect.empty() || !flags.added.net.bind.empty()))
    policy->net.mode = NetMode::Block;
  return policy;
}

std::optional<Policy> policy_for(PolicyFlags& flags, Diagnostics& diagnostics) {
  std::optional<Policy> policy = named_policy(flags, diagnostics);
  if (!policy) return std::nullopt;
  diagnostics.insert(diagnostics.end(), flags.diagnostics.begin(), flags.diagnostics.end());
  merge_lists(*policy, flags.added);
  policy->backend = flags.backend.value_or(policy->backend);
  policy->baseline = flags.baseline.value_or(policy->baseline);
  policy->net.mode = flags.net.value_or(policy->net.mode);
  policy->fail_closed = policy->fail_closed || flags.fail_closed;
  return policy;
}

}  // namespace

int run_sandbox(CommandLine& line) {
  PolicyFlags flags;
  RunRequest request;
  RunPrinter printer;
  line.skip_unused_options();
  add_policy_options(line, flags, request);
  add_log_options(line, request, printer);
  add_layer_options(line, request);
  line.make_dashes_optional();
  RunOptions options(line, request);
  line.parse();
  if (request.command.empty()) throw SetupError("There is no command to run", line.dashes_hint());

  std::optional<Policy> policy = policy_for(flags, request.diagnostics);
  if (!policy) {
    print_diagnostics(request.diagnostics);
    return kExitFailure;
  }
  request.policy = std::move(*policy);
  options.apply_to(request.policy);
  request.shows_every_rule = printer.verbose;
  return exit_status_for(run_sandboxed(std::move(request), host_disk(), printer));
}

}  // namespace assay
