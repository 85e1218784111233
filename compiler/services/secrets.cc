#include "compiler/services/secrets.h"

#include <algorithm>

#include "base/text.h"

namespace assay {
namespace {

constexpr size_t kShortestSecret = 8;  // a shorter one turns up in other text by chance
constexpr size_t kLongestSecret = 8192;

/// Those of Debian, Fedora, SUSE and Alpine.
constexpr const char* kTrustFiles[] = {"/etc/ssl/certs/ca-certificates.crt",
                                       "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/ca-bundle.pem",
                                       "/etc/ssl/cert.pem"};

std::string secret_of(const Service& service, const Context& context) {
  return std::string(find_variable(context.environment, service.secret_env).value_or(""));
}

ServiceAccess access_to(std::span<const Service> services, size_t index, const Context& context) {
  if (index < context.services.size()) return context.services[index];
  return {0, "stand-in-for-" + services[index].secret_env};
}

/// Why the host, the backend or the command rules services out, if one does.
std::optional<Remedy> obstacle_to_services(const Plan& plan) {
  if (plan.is_unconfined())
    return Remedy{"the command runs unconfined", "take it out of commands.unsandboxed"};
  if (plan.external()) {
    return Remedy{fmt::format("{} has no supervisor", name_of(plan.backend)),
                  "use \"backend: auto\" on a kernel with Landlock"};
  }
  if (plan.capabilities.landlock_abi == 0) return remedy_for(plan.capabilities.absence);
  if (!plan.mediated().sockets) return remedy_for(plan.capabilities.supervision);
  if (plan.file_mode() == FileMode::Degraded)
    return Remedy{"a conflict switches file rules off", "set \"backend: auto\""};
  if (std::ranges::count(plan.gaps(), Gap::Tracing) != 0)
    return Remedy{"the command could read Assay's memory", "run without --audit"};
  return std::nullopt;
}

void check_variables(const Service& service, const Policy& policy, Diagnostics& diagnostics) {
  if (std::ranges::count(policy.net.services, service.url_env, &Service::secret_env) != 0) {
    diagnostics.emplace_back(Code::InvalidValue, service.span,
                             in_quotes(service.url_env) + " is both a url_env and a secret_env",
                             "give the URL and the secret a variable each");
  }
  const Service& first =
      *std::ranges::find(policy.net.services, service.url_env, &Service::url_env);
  if (first.secret_env != service.secret_env) {
    diagnostics.emplace_back(
        Code::InvalidValue, service.span,
        fmt::format("Replacing the service at {} would let the command have {}", first.span.where(),
                    first.secret_env),
        "keep its secret_env, or give this service another url_env");
  }
  for (const std::string& name : {service.url_env, service.secret_env}) {
    if (std::ranges::count(policy.env.set, name, &EnvSetting::name) == 0) continue;
    // The setting's own line is not shown, as it may hold the secret.
    diagnostics.emplace_back(Code::InvalidValue, service.span,
                             fmt::format("Both this service and env.set or --env set {}", name),
                             "leave it to the service, which takes the secret from Assay's own "
                             "environment");
  }
}

void check_secret(const Service& service, const Plan& plan, const Context& context,
                  Diagnostics& diagnostics) {
  const std::string secret = secret_of(service, context);
  const auto refuse = [&](std::string_view fault, std::string hint) {
    diagnostics.emplace_back(Code::InvalidValue, service.span,
                             fmt::format("The secret {} {}", service.secret_env, fault),
                             std::move(hint));
  };
  const auto holds_it = [&](const std::string& text) { return text.find(secret) != text.npos; };
  const auto is_unfit = [](unsigned char c) { return c < ' ' || c > '~'; };
  if (secret.empty()) {
    refuse("is empty or not set", "set it in the environment that Assay starts with");
  } else if (secret.size() < kShortestSecret || secret.size() > kLongestSecret) {
    refuse("is not 8 to 8,192 bytes long", "a shorter one cannot be told from other text");
  } else if (std::ranges::any_of(secret, is_unfit) || secret[0] == ' ' || secret.back() == ' ') {
    refuse("cannot go in a header", "it must be printable ASCII; look for a final line break");
  } else if (std::ranges::any_of(context.command, holds_it)) {
    refuse("is in the command's arguments",
           fmt::format("let a shell inside expand it: sh -c '... \"${}\"'", service.secret_env));
  } else if (std::ranges::any_of(plan.environment.variables, holds_it)) {
    refuse("is in a value of env.set or --env",
           fmt::format("write ${{env:{}}}, which gives the stand-in", service.secret_env));
  }
}

/// The file that `path` leads to, or any name on the way there, if the command can change it.
std::optional<std::string> changeable_part_of(const std::string& path, const Plan& plan,
                                              Resolver& resolver) {
  const Resolution file = resolver.resolve(path);
  if (plan.evaluator.judge(file.path, Access::Write).allowed) return file.path;
  std::vector<std::string> ways{path};
  for (const Link& link : file.links)
    ways.push_back(absolute_from(parent_of(link.path), link.target));
  for (std::string_view way : ways) {
    for (; way != "/"; way = parent_of(way)) {
      std::string name = resolver.resolve(way, Resolver::Last::Keep).path;
      if (plan.evaluator.judge(name, Access::Entry).allowed) return name;
    }
  }
  return std::nullopt;
}

std::string choose_trust_file(const Plan& plan, const Context& context, Resolver& resolver,
                              Diagnostics& diagnostics) {
  const Span& span = plan.net.services.front().span;
  const std::string given(find_variable(context.environment, "SSL_CERT_FILE").value_or(""));
  std::vector<std::string> candidates(std::begin(kTrustFiles), std::end(kTrustFiles));
  if (!given.empty()) candidates = {absolute_from(context.cwd, given)};
  for (const std::string& candidate : candidates) {
    const Resolution file = resolver.resolve(candidate);
    if (file.status.kind != FileKind::File) continue;
    if (const auto part = changeable_part_of(candidate, plan, resolver)) {
      diagnostics.emplace_back(
          Code::Unenforceable, span,
          fmt::format("The command can change {}, and so whom its next run trusts with the secret",
                      *part),
          "keep the certificates, and the links to them, outside writable paths");
    }
    return file.path;
  }
  diagnostics.emplace_back(
      Code::PathNotFound, span,
      given.empty() ? "Path not found: this host has no certificates to verify the service against"
                    : "Path not found: SSL_CERT_FILE names " + in_quotes(given),
      "install ca-certificates, or set SSL_CERT_FILE to a file of PEM certificates");
  return {};
}

/// A client must not ask a proxy for the loopback URL.
void bypass_proxies(Environment& environment) {
  const auto value = [&](const char* name) {
    return std::string(find_variable(environment.variables, name).value_or(""));
  };
  if (std::ranges::all_of(std::array{"http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY",
                                     "all_proxy", "ALL_PROXY"},
                          &std::string::empty, value)) {
    return;
  }
  const std::string hosts = value("no_proxy").empty() ? value("NO_PROXY") : value("no_proxy");
  if (hosts == "*" || ("," + hosts + ",").find(",127.0.0.1,") != std::string::npos) return;
  for (const char* name : {"no_proxy", "NO_PROXY"})
    environment.set(name, hosts.empty() ? "127.0.0.1" : hosts + ",127.0.0.1");
}

}  // namespace

Context without_secrets(Context context, std::span<const Service> services) {
  std::vector<std::pair<std::string, std::string>> swaps;
  swaps.reserve(services.size());
  for (size_t i = 0; i < services.size(); ++i)
    swaps.emplace_back(secret_of(services[i], context), access_to(services, i, context).stand_in);
  // One secret may be part of another.
  std::ranges::stable_sort(swaps, std::greater(), [](const auto& s) { return s.first.size(); });
  for (std::string& variable : context.environment) {
    for (const auto& [secret, stand_in] : swaps) {
      if (secret.size() >= kShortestSecret) variable = replace_all(variable, secret, stand_in);
    }
    for (size_t i = 0; i < services.size(); ++i) {
      const std::string lead = services[i].secret_env + "=";
      if (variable.starts_with(lead)) variable = lead + access_to(services, i, context).stand_in;
    }
  }
  return context;
}

void plan_services(Plan& plan, const Policy& policy, const Context& context, Resolver& resolver,
                   Diagnostics& diagnostics) {
  const std::vector<Service>& services = policy.net.services;
  const Span& first = services.front().span;
  if (const std::optional<Remedy> obstacle = obstacle_to_services(plan)) {
    diagnostics
        .emplace_back(
            Code::Unenforceable, first,
            "This service's secret cannot be kept from the command, because " + obstacle->cause,
            obstacle->fix)
        .severity = Severity::Error;
    return;
  }
  const bool launches = !context.command.empty();
  for (size_t i = 0; i < services.size(); ++i) {
    const Service& service = services[i];
    const auto [port, stand_in] = access_to(services, i, context);
    check_variables(service, policy, diagnostics);
    if (launches) check_secret(service, plan, context, diagnostics);
    plan.environment.set(service.url_env,
                         fmt::format("http://127.0.0.1:{}{}", port, service.url.path));
    plan.environment.set(service.secret_env, stand_in);
    std::erase(plan.environment.removed, service.url_env);
    std::erase(plan.environment.removed, service.secret_env);
  }
  bypass_proxies(plan.environment);
  if (!launches) return;
  plan.net.trust_file = choose_trust_file(plan, context, resolver, diagnostics);
  if (plan.file_mode() == FileMode::Audit) {
    diagnostics.emplace_back(Code::Unenforceable, first,
                             "With file rules off, a hostile command can get at this secret",
                             "audit only commands that you trust");
  }
}

}  // namespace assay
