#include "compiler/rules/environment.h"

#include <algorithm>

#include "base/path.h"
#include "base/text.h"
#include "compiler/rules/glob.h"
#include "compiler/rules/slips.h"
#include "compiler/rules/variables.h"

namespace assay {
namespace {

// Compared with the name in upper case, after an underscore: "*_TOKEN" also catches "token".
// clang-format off
constexpr std::string_view kSecrets[] = {
    "*TOKEN", "*_TOKEN_*", "*SECRET*", "*_KEY", "*_KEYS", "*APIKEY*", "*_API_KEY_*",
    "*_ACCESS_KEY*", "*_PRIVATE_KEY*", "*PASSWORD*", "*PASSWD*", "*PASSPHRASE*", "*_PASS",
    "*_CREDENTIAL*", "*_AUTH", "*_PAT", "*_JWT", "*_COOKIE", "*_DSN", "*WEBHOOK*",
    "*DATABASE_URL", "*DATABASE_URI", "*_DB_URL", "*CONNECTION_STRING", "*REDIS_URL", "*AMQP_URL",
    "*POSTGRES*_URL", "_MONGO*_UR?", "_MYSQL_PWD",
    "_AWS_*", "_OPENAI_*", "_ANTHROPIC_*", "_AZURE_*", "_GOOGLE_*", "_GITHUB_*", "_SSH_*",
    "_VAULT_*", "_OP_SESSION_*", "_BW_SESSION", "_GPG_AGENT_INFO", "_KUBECONFIG", "_KRB5CCNAME",
    "_NETRC", "_DOCKER_AUTH_CONFIG",
};
constexpr std::string_view kEssentials[] = {
    "PATH", "HOME", "USER", "LOGNAME", "SHELL", "LANG", "LC_*", "TERM", "COLORTERM", "NO_COLOR",
    "TZ",
};
// clang-format on

/// The first run of letters in each. Searching for that is much faster than matching.
constexpr auto kSecretStems = [] {
  std::array<std::string_view, std::size(kSecrets)> stems;
  std::ranges::transform(kSecrets, stems.begin(), [](std::string_view glob) {
    glob.remove_prefix(glob.find_first_not_of("*?_"));
    return glob.substr(0, glob.find_first_of("*?"));
  });
  return stems;
}();

bool is_kept(std::string_view name, const EnvPolicy& policy) {
  if (policy.mode == EnvMode::Inherit || matches_any(policy.allow, name)) return true;
  if (policy.mode == EnvMode::Strict) return matches_any(kEssentials, name);
  const std::string key = "_" + ascii_upper(name);
  for (size_t i = 0; i < std::size(kSecrets); ++i) {
    if (key.find(kSecretStems[i]) != std::string::npos && glob_matches(kSecrets[i], key))
      return false;
  }
  return true;
}

/// Only `${NAME}` is special in a value, so that prompts and passwords need no escaping.
std::string expand_value(const EnvSetting& setting, const Context& context,
                         const std::string& private_home, Diagnostics& diagnostics) {
  // A value that is in no policy's text was given as a literal, by a flag.
  const bool written = setting.span.source && !setting.span.source->text.empty();
  if (const auto slip = written ? slip_in_value(setting.value) : std::nullopt) {
    diagnostics.emplace_back(Code::SuspiciousPath, setting.span, slip->cause, slip->fix).severity =
        Severity::Note;
  }
  std::string out;
  for (std::string_view rest = setting.value; !rest.empty();) {
    if (constexpr std::string_view kHome = "${HOME}";
        rest.starts_with(kHome) && !private_home.empty()) {
      rest.remove_prefix(kHome.size());
      out += private_home;
      continue;
    }
    if (rest.starts_with("${")) {
      rest.remove_prefix(1);
      out += take_braced_variable(rest, context, setting.span, diagnostics).value_or("");
      continue;
    }
    const bool escaped = rest.starts_with("$${");
    out += escaped ? "${" : rest.substr(0, 1);
    rest.remove_prefix(escaped ? 3 : 1);
  }
  return out;
}

void set_proxy_variables(const ProxyPorts& ports, PathMap<std::string>& values) {
  const auto set = [&](const std::string& name, const std::string& value) {
    values[name] = value;
    values[ascii_upper(name)] = value;
  };
  if (ports.http != 0) {
    for (const char* name : {"http_proxy", "https_proxy"}) {
      set(name, fmt::format("http://127.0.0.1:{}", ports.http));
    }
    values["NODE_USE_ENV_PROXY"] = "1";
  }
  // httpx fails on a SOCKS proxy for want of a package, even where it would not use it.
  const char* const scheme = ports.socks == ports.http ? "http" : "socks5h";
  if (ports.socks != 0) set("all_proxy", fmt::format("{}://127.0.0.1:{}", scheme, ports.socks));
  if (ports.any()) set("no_proxy", "");
}

}  // namespace

void Environment::set(const std::string& name, const std::string& value) {
  const std::string lead = name + '=';
  std::erase_if(variables, [&](const std::string& old) { return old.starts_with(lead); });
  variables.push_back(lead + value);
}

Environment build_environment(const EnvPolicy& policy, const Context& context,
                              Diagnostics& diagnostics, const ProxyPorts& proxy,
                              const std::string& private_home) {
  PathMap<std::string> overrides;
  if (!private_home.empty()) overrides["HOME"] = private_home;
  for (const char* name : {"TMPDIR", "TMP", "TEMP"}) overrides[name] = context.tmpdir;
  set_proxy_variables(proxy, overrides);
  for (const EnvSetting& setting : policy.set) {
    overrides[setting.name] = expand_value(setting, context, private_home, diagnostics);
  }

  Environment out{policy.mode};
  for (const std::string& variable : context.environment) {
    const std::string_view name = std::string_view(variable).substr(0, variable.find('='));
    if (overrides.contains(name)) continue;
    if (is_kept(name, policy)) {
      out.variables.push_back(variable);
    } else {
      out.removed.emplace_back(name);
    }
  }
  for (const auto& [name, value] : overrides) out.variables.push_back(name + '=' += value);
  std::ranges::sort(out.removed);
  return out;
}

bool keeps_all_of(std::string_view glob, const EnvPolicy& policy) {
  if (glob.find_first_of("*?") == std::string_view::npos) return is_kept(glob, policy);
  // A * takes in any wildcard of `glob` as it would a letter. A ? need not.
  return policy.mode == EnvMode::Inherit ||
         std::ranges::any_of(policy.allow, [&](const std::string& kept) {
           return kept == glob || (kept.find('?') == std::string::npos && glob_matches(kept, glob));
         });
}

std::span<const std::string_view> secret_names() { return kSecrets; }
std::span<const std::string_view> essential_names() { return kEssentials; }

std::optional<std::string_view> find_variable(const std::vector<std::string>& variables,
                                              std::string_view name) {
  for (std::string_view variable : variables) {
    if (take_until(variable, '=') == name) return variable;
  }
  return std::nullopt;
}

}  // namespace assay
