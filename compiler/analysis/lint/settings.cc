#include <algorithm>

#include "base/text.h"
#include "compiler/analysis/lint/checks.h"
#include "compiler/analysis/lint/sensitive.h"
#include "compiler/analysis/possible_conflicts.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/glob.h"

namespace assay {
namespace {

/// Why the command can reach a server of an attacker's choice, if it can.
std::optional<Related> open_network(const Review& review) {
  const NetPolicy& net = review.policy.net;
  if (net.mode != NetMode::Block) {
    return Related{review.policy.span_of("net.mode"),
                   fmt::format("net.mode is {}{}, which blocks nothing", name_of(net.mode),
                               review.policy.stated.has(Setting::NetMode) ? "" : " by default")};
  }
  // Two addresses, from the ranges kept for documentation, that nobody would list on purpose.
  for (const Endpoint& endpoint : net.connect) {
    const auto covers = [&](const char* address) {
      return endpoint.covers({IpAddress::parse(address).value(), endpoint.first_port});
    };
    if ((covers("192.0.2.1") && covers("203.0.113.1")) ||
        (covers("2001:db8::1") && covers("3fff::1")))
      return Related{endpoint.span, "this opens every host"};
    if (endpoint.host.starts_with("*.") && std::ranges::count(endpoint.host, '.') == 1)
      return Related{endpoint.span, "anyone can have a name here"};
  }
  if (net.dns != true) return std::nullopt;
  return Related{review.policy.span_of("net.dns"), "a lookup carries data to any name server"};
}

bool is_secret_name(const std::string& name) { return !keeps_all_of(name, EnvPolicy()); }

/// Whether `glob` takes in secrets of any maker, and not only those that it spells out.
bool keeps_any_secret(const std::string& glob) {
  constexpr std::string_view kNames[] = {"ZZ_TOKEN", "ZZ_API_KEY", "ZZ_SECRET", "ZZ_PASSWORD"};
  return std::ranges::any_of(kNames, [&](auto name) { return glob_matches(glob, name); });
}

bool keeps_a_secret(const std::string& glob, const Context& context) {
  const size_t star = std::min(glob.find('*'), glob.size());
  const auto is_kept_secret = [&](const std::string& variable) {
    const std::string name = variable.substr(0, variable.find('='));
    return glob_matches(glob, name) && is_secret_name(name);
  };
  const auto with = [&](const char* text) { return std::string(glob).replace(star, 1, text); };
  return is_kept_secret(with("")) || is_kept_secret(with("X")) || is_kept_secret(with("_X")) ||
         (context.knows_environment && std::ranges::any_of(context.environment, is_kept_secret));
}

bool takes_a_secret(std::string_view value) {
  constexpr std::string_view kLead = "${env:";
  for (size_t at = 0; (at = value.find(kLead)) != std::string_view::npos;) {
    value.remove_prefix(at + kLead.size());
    if (is_secret_name(std::string(take_until(value, '}')))) return true;
  }
  return false;
}

void check_secrets_with_network(Review& review) {
  const std::optional<Related> open = open_network(review);
  if (!open) return;
  const auto add = [&](Severity severity, const Span& span, std::string what, std::string fix) {
    review
        .add(Code::SecretsWithNetwork, severity, span,
             {std::move(what) + ", and the network is open",
              "the command can send the secret to anyone",
              std::move(fix) + ", or set \"net.mode: block\" and list the hosts that it needs"})
        .related.push_back(*open);
  };
  for (const Diagnostic& finding : Diagnostics(review.findings)) {
    const bool grave = finding.severity == Severity::Error && !finding.span.is_built_in();
    if (finding.code == Code::ReadsCredentials && grave)
      add(Severity::Warning, finding.span, "Credentials are in reach", "grant less");
  }
  const EnvPolicy& env = review.policy.env;
  if (env.mode == EnvMode::Inherit) {
    add(Severity::Error, review.policy.span_of("env.mode"),
        "The command inherits every token in your environment", "use \"mode: scrub\"");
  }
  for (const std::string& glob : env.allow) {
    const bool any = keeps_any_secret(glob);
    const auto is_served = [&](const Service& s) { return glob_matches(glob, s.secret_env); };
    if (!any && (!keeps_a_secret(glob, review.context) ||
                 std::ranges::any_of(review.policy.net.services, is_served))) {
      continue;
    }
    add(any ? Severity::Error : Severity::Warning, review.policy.span_of("env.allow"),
        fmt::format("{} keeps {}", in_quotes(glob), any ? "secrets of every kind" : "a secret"),
        any ? "name the variables" : "keep it outside with net.services");
  }
  for (const EnvSetting& setting : env.set) {
    if (takes_a_secret(setting.value))
      add(Severity::Warning, setting.span, setting.name + " is given a secret", "remove it");
  }
  const Answer dotenv = review.query.ask({Op::Read, child_of(review.context.cwd, ".env")});
  if (dotenv.allowed && dotenv.rule && dotenv.file.status.kind == FileKind::File &&
      std::ranges::none_of(review.policy.rules, &Rule::hide)) {
    add(Severity::Warning, *dotenv.rule, "The project's .env can be read",
        "add \"extends: dotenv\"");
  }
}

void check_exceptions(Review& review) {
  const NetPolicy& net = review.policy.net;
  if (net.mode != NetMode::Audit || (net.connect.empty() && net.bind.empty())) return;
  const bool chosen = review.policy.stated.has(Setting::NetMode);
  const char* key = net.connect.empty() ? "net.bind" : "net.connect";
  review.add(Code::ExceptionsNotEnforced, chosen ? Severity::Warning : Severity::Error,
             review.policy.span_of(key),
             {fmt::format("{} restricts nothing, as net.mode is audit{}", key,
                          chosen ? "" : " by default"),
              "every other address can be reached too, and is only logged",
              "set \"mode: block\" under \"net\""});
}

void check_conflicts(Review& review) {
  const Policy& policy = review.policy;
  if (policy.backend != Backend::Landlock || policy.fail_closed) return;
  const PossibleConflicts possible = possible_conflicts(review.query);
  if (!possible.complete) {
    review.errors.emplace_back(Code::LimitExceeded, policy.span,
                               "The patterns combine in too many ways to rule out a conflict",
                               "set \"backend: auto\"");
  }
  const std::vector<ResolvedRule>& rules = review.query.rules();
  std::vector<bool> reported(rules.size());
  for (const Conflict& conflict : possible.conflicts) {
    if (reported[conflict.deny]) continue;
    reported[conflict.deny] = true;
    const ResolvedRule& allow = rules[conflict.allow];
    review
        .add(Code::ContainmentOff, Severity::Error, rules[conflict.deny].span,
             {fmt::format("Under backend landlock, this deny inside {} switches containment off",
                          allow.path),
              "the command starts with no file rule enforced, and can use all your files",
              "set \"backend: auto\", which enforces the deny"})
        .related.push_back({allow.span, "allowed here"});
  }
}

void check_command_sockets(Review& review) {
  constexpr uint16_t kDockerPort = 2375;
  const Hazard& hazard = *std::ranges::find(hazards(), Code::CommandSocket, &Hazard::code);
  const auto add = [&](const Span& span, const char* message) {
    review.add(hazard.code, hazard.severity, span, {message, hazard.gain, hazard.fix});
  };
  if (review.policy.net.any_unix) {
    add(review.policy.span_of("net.unix"),
        "\"any\" opens every socket, such as Docker's and the session bus");
  }
  for (const Endpoint& endpoint : review.policy.net.connect) {
    if (endpoint.first_port == kDockerPort) add(endpoint.span, "This is the port of Docker's API");
  }
}

void check_egress(Review& review) {
  const NetPolicy& net = review.policy.net;
  if (net.upstream && !net.upstream->url.login.empty()) {
    review.add(Code::PasswordInPolicy, Severity::Warning, net.upstream->span,
               {"This URL holds the proxy's login",
                "whoever can read the policy, the command included, has the password",
                "use \"upstream: env\", and put the URL in https_proxy"});
  }
  for (const Service& service : net.services) {
    if (service.lists_requests) continue;
    review.add(Code::UnrestrictedService, Severity::Note, service.span,
               {fmt::format("Every request to {} is sent with the secret", service.url.text()),
                "the command can do all that the key can, which may include making another key",
                "list the requests that it needs under \"allow\""});
  }
}

void check_randomness(Review& review) {
  const auto& seed = review.policy.appearance.random_seed;
  if (!seed) return;
  review.add(Code::PredictableRandomness, Severity::Warning, seed->span,
             {"Random bytes are the same in every run",
              "whoever knows the seed can work out each key, token and TLS secret made inside",
              "keep the seed to builds and tests that make no secret"});
}

void check_unsandboxed(Review& review) {
  const Hazard& hazard = *std::ranges::find(hazards(), Code::UnconfinedCommand, &Hazard::code);
  for (const Reference& command : review.policy.commands.unsandboxed) {
    const bool runs_code = matches_any(hazard.names, file_name(command.text));
    review.add(hazard.code, runs_code ? hazard.severity : Severity::Warning, command.span,
               {in_quotes(command.text) + " is not confined when it is the command",
                runs_code ? hazard.gain : "it and all that it starts can do whatever you can",
                hazard.fix});
  }
}

}  // namespace

void check_settings(Review& review) {
  check_secrets_with_network(review);
  check_exceptions(review);
  check_conflicts(review);
  check_command_sockets(review);
  check_egress(review);
  check_randomness(review);
  check_unsandboxed(review);
}

}  // namespace assay
