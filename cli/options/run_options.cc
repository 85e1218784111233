#include "cli/options/run_options.h"

#include "base/setup_error.h"

namespace assay {

using Text = const std::string&;

RunOptions::RunOptions(CommandLine& line, RunRequest& request) {
  add_environment_options(line);
  add_process_options(line, request);
  add_appearance_options(line);
  request.command = line.take_command();
  request.command_line = line.memory();
}

void RunOptions::apply_to(Policy& policy) const {
  merge_settings(policy, {.limits = limits_, .appearance = appearance_});
  if (time_frozen_) policy.appearance.time_frozen = true;
  if (remap_ports_) policy.net.remap_ports = true;
  EnvPolicy& env = policy.env;
  if (env_strict_) env.mode = EnvMode::Strict;
  if (env_passthrough_) env.mode = EnvMode::Inherit;
  env.allow.insert(env.allow.end(), env_.allow.begin(), env_.allow.end());
  env.set.insert(env.set.end(), env_.set.begin(), env_.set.end());
}

void RunOptions::add_environment_options(CommandLine& line) {
  line.flag("--env-strict", "Keep only basic variables", env_strict_);
  line.flag("--env-passthrough", "Keep every variable, secrets included", env_passthrough_);
  line.exclusive("--env-passthrough", "--env-strict");
  // The messages leave the text out: it may hold a secret.
  line.list("--env-allow", "NAME", "Keep these variables", [&](Text name) {
    if (!is_env_name(name))
      throw SetupError("--env-allow takes a name", "to set a value, use --env NAME=VALUE");
    env_.allow.push_back(name);
  });
  line.repeated("--env", "NAME=VALUE", "Set this variable", [&](Text text) {
    const size_t equals = text.find('=');
    if (equals == std::string::npos || !is_env_name(text.substr(0, equals))) {
      throw SetupError("--env takes NAME=VALUE", "to keep a variable, use --env-allow NAME");
    }
    env_.set.push_back({text.substr(0, equals), literal_env_value(text.substr(equals + 1)),
                        start_of(kFlagSource)});
  });
}

void RunOptions::add_process_options(CommandLine& line, RunRequest& request) {
  line.value("-w,--workdir", "DIR", "Start in DIR, and make it ${CWD}",
             [&](Text directory) { request.workdir = directory; });
  const auto add_limit = [&](Resource resource, const char* placeholder, const char* help) {
    const std::string flag = fmt::format("--{}", name_of(resource));
    line.value(flag, placeholder, help, [this, resource, flag](Text text) {
      const std::optional<uint64_t> value = parse_limit(resource, text);
      if (!value) CommandLine::refuse(flag, text, limit_hint(resource));
      limits_[resource] = {*value, start_of(kFlagSource)};
    });
  };
  add_limit(Resource::Timeout, "DURATION", "End the run after 30, 30s, 1h30m, ... (exit 124)");
  add_limit(Resource::Memory, "SIZE",
            "End the run if all its processes use more than 512M, 2G, ...");
  add_limit(Resource::Processes, "N", "Allow N processes and threads at once");
  line.list("--keep-fd", "N", "Let the command inherit these descriptors", [&](Text text) {
    const int descriptor = CommandLine::whole_number("--keep-fd", text, 0, 1 << 30);
    if (descriptor > 2) request.kept_descriptors.push_back(descriptor);
  });
}

void RunOptions::add_appearance_options(CommandLine& line) {
  const auto add = [&](const char* flag, const char* placeholder, const char* help,
                       const auto& notation, auto& stated) {
    line.value(flag, placeholder, help, [flag, &notation, &stated](Text text) {
      const auto value = notation.parse(text);
      if (!value) CommandLine::refuse(flag, text, notation.hint);
      stated = {*value, start_of(kFlagSource)};
    });
  };
  add("--time-start", "TIME", "Start the wall clock at 2000-01-01T00:00:00Z, @946684800, ...",
      kTimeNotation, appearance_.time_start);
  line.flag("--time-frozen", "Keep the wall clock still", time_frozen_);
  add("--random-seed", "N", "Make random bytes repeat from run to run", kSeedNotation,
      appearance_.random_seed);
  line.value("--root", "DIR", "Make DIR the command's /", [&](Text directory) {
    appearance_.root = {literal_path(directory), start_of(kFlagSource)};
  });
  add("--uid", "N", "Let the command seem to be this user, with no privilege", kUidNotation,
      appearance_.uid);
  line.flag("--remap-ports", "Give a listener whose port is taken another, unseen", remap_ports_);
}

}  // namespace assay
