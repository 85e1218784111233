#include "cli/commands/sandbox_options.h"

#include "base/path.h"
#include "base/setup_error.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

using Text = const std::string&;

/// A repeatable option whose values hold no comma, so that one can also stand between several.
void add_list(CommandLine& line, const std::string& name, const std::string& placeholder,
              const std::string& help, CommandLine::Take take) {
  line.repeated(name, placeholder + ",...", help, [take = std::move(take)](Text list) {
    const std::string ended = list + ",";
    for (std::string_view rest = ended; !rest.empty();) {
      std::string_view item = take_until(rest, ',');
      item.remove_prefix(std::min(item.find_first_not_of(' '), item.size()));
      take(std::string(item.substr(0, item.find_last_not_of(' ') + 1)));
    }
  });
}

void add_policy_options(CommandLine& line, SandboxRequest& request) {
  line.repeated("-p,--policy", "NAME|FILE", "The policy (default: minimal); several are merged",
                [&](Text name) { request.policies.push_back(name); });
  const std::pair<const char*, Rights> rule_flags[] = {{"--ro", {Right::Read}},
                                                       {"--rw", {Right::Read, Right::Write}},
                                                       {"--rox", {Right::Read, Right::Execute}},
                                                       {"--rwx", kAllRights}};
  for (const auto& [flag, rights] : rule_flags) {
    line.repeated(flag, "PATH", "Grant " + describe(rights) + " on a file or tree",
                  [&request, flag = flag, rights = rights](Text path) {
                    if (path.empty()) CommandLine::refuse(flag, path, "name a file or a directory");
                    request.rules.push_back({flag, rights, path});
                  });
  }
  line.choice<Backend>("--backend", "Override the policy's backend", request.backend);
  line.repeated("--backend-arg", "ARG",
                "Pass this to bubblewrap or Firejail, as in --backend-arg=--unshare-uts",
                [&](Text word) { request.backend_arguments.push_back(word); });
  line.choice<Baseline>("--baseline", "Override the policy's baseline", request.baseline);
  line.choice<NetMode>("--net", "Override the policy's net.mode", request.net);
  add_list(line, "--connect", "[HOST:]PORT", "Allow TCP connections to these",
           [&](Text text) { request.connect.push_back(text); });
  add_list(line, "--bind", "[ADDRESS:]PORT", "Allow listening on these",
           [&](Text text) { request.bind.push_back(text); });
  line.flag("--fail-closed", "Refuse to start rather than degrade", request.fail_closed);
}

void add_log_options(CommandLine& line, SandboxRequest& request) {
  line.flag("--audit", "Do not enforce file rules; log what they would refuse", request.audit);
  line.flag("--log-denials", "Enforce, and log what was refused", request.log_denials);
  line.exclusive("--log-denials", "--audit");
  line.value("--audit-log", "FILE", "Append events to FILE as JSON Lines",
             [&](Text file) { request.audit_log = file; });
  line.flag("-v,--verbose", "Show every effective rule", request.verbose);
  line.flag("-q,--quiet", "Drop the banner, but not warnings", request.quiet);
  line.exclusive("--quiet", "--verbose");
}

void add_layer_options(CommandLine& line, SandboxRequest& request) {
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

}  // namespace

void add_environment_options(CommandLine& line, SandboxRequest& request) {
  line.flag("--env-strict", "Keep only basic variables", request.env_strict);
  line.flag("--env-passthrough", "Keep every variable, secrets included", request.env_passthrough);
  line.exclusive("--env-passthrough", "--env-strict");
  // The messages leave the text out: it may hold a secret.
  add_list(line, "--env-allow", "NAME", "Keep these variables", [&](Text name) {
    if (!is_env_name(name))
      throw SetupError("--env-allow takes a name", "to set a value, use --env NAME=VALUE");
    request.env_allow.push_back(name);
  });
  line.repeated("--env", "NAME=VALUE", "Set this variable", [&](Text text) {
    const size_t equals = text.find('=');
    if (equals == std::string::npos || !is_env_name(text.substr(0, equals))) {
      throw SetupError("--env takes NAME=VALUE", "to keep a variable, use --env-allow NAME");
    }
    request.env_set.emplace_back(text.substr(0, equals), text.substr(equals + 1));
  });
}

void add_process_options(CommandLine& line, SandboxRequest& request) {
  line.value("-w,--workdir", "DIR", "Start in DIR, and make it ${CWD}",
             [&](Text directory) { request.workdir = directory; });
  const auto add_limit = [&](Resource resource, const char* placeholder, const char* help) {
    const std::string flag = "--" + std::string(name_of(resource));
    line.value(flag, placeholder, help, [&request, resource, flag](Text text) {
      const std::optional<uint64_t> value = parse_limit(resource, text);
      if (!value) CommandLine::refuse(flag, text, limit_hint(resource));
      request.limits[resource] = {*value, start_of("<flags>")};
    });
  };
  add_limit(Resource::Timeout, "DURATION", "End the run after 30, 30s, 5m, ... (exit 124)");
  add_limit(Resource::Memory, "SIZE",
            "End the run if all its processes use more than 512M, 2G, ...");
  add_limit(Resource::Processes, "N", "Allow N processes and threads at once");
  add_list(line, "--keep-fd", "N", "Let the command inherit these descriptors", [&](Text text) {
    const int descriptor = CommandLine::whole_number("--keep-fd", text, 0, 1 << 30);
    if (descriptor > 2) request.kept_descriptors.push_back(descriptor);
  });
}

SandboxRequest parse_sandbox_options(CommandLine& line) {
  SandboxRequest request;
  add_policy_options(line, request);
  add_log_options(line, request);
  add_layer_options(line, request);
  add_environment_options(line, request);
  add_process_options(line, request);
  request.command = line.take_command();
  line.parse();
  if (request.command.empty()) throw SetupError("There is no command to run", line.dashes_hint());
  request.command_line = line.memory();
  return request;
}

}  // namespace assay
