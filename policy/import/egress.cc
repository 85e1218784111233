#include "policy/import/egress.h"

#include <algorithm>

#include "base/json.h"
#include "base/text.h"
#include "policy/input_limits.h"
#include "policy/language/reader.h"

namespace assay {
namespace {

constexpr std::pair<std::string_view, const char*> kNonoServices[] = {
    {"anthropic", "https://api.anthropic.com"},
    {"gemini", "https://generativelanguage.googleapis.com"},
    {"github", "https://api.github.com"},
    {"gitlab", "https://gitlab.com/api"},
    {"google-ai", "https://generativelanguage.googleapis.com"},
    {"openai", "https://api.openai.com/v1"},
};

/// The language's own reader decides what a service may be.
std::optional<Service> service_from(const Json& entry) {
  Json document;
  document["net"]["services"].push_back(entry);
  Diagnostics diagnostics;
  const std::optional<Policy> policy = read_policy("", json_line(document), diagnostics);
  return has_errors(diagnostics) ? std::nullopt : std::optional(policy->net.services.at(0));
}

}  // namespace

void import_upstream(Importer& in, const Field& url, std::string_view setting) {
  if (!in.is_string(url)) return;
  const std::optional<ProxyUrl> proxy = ProxyUrl::parse(url.value->text);
  if (proxy && proxy->login.empty()) {
    in.policy().net.upstream = {UpstreamSetting::Kind::Url, *proxy, url.span()};
    return;
  }
  // At the key, so that no message quotes a password.
  in.leave_out(setting, kRestriction, url.key->span,
               proxy ? "a policy should hold no password; put the URL in https_proxy"
                     : "Assay goes only through a proxy with an http:// URL");
}

struct NonoCredentials::Route {
  std::string url;
  std::string secret_env;
  std::vector<std::pair<std::string, std::string>> requests;
  bool is_supported = true;
};

void NonoCredentials::read_wanted(const Field& list) {
  for (const Field& name : in_.strings(list)) wanted_.push_back({name.value->text, name.span()});
}

void NonoCredentials::read_definitions(const Field& mapping) {
  if (!in_.is_mapping(mapping)) return;
  for (const Field& field : in_.read().fields(mapping))
    definitions_.insert_or_assign(field.name(), field);
}

NonoCredentials::Route NonoCredentials::route_of(const Field& definition) {
  Route route;
  std::string key;
  const auto text_of = [](const Node* node) { return node == nullptr ? "" : node->text; };
  for (const Field& field : in_.read().fields(definition)) {
    const std::string& name = field.name();
    const std::string& value = field.value->text;
    if (name == "upstream") {
      route.url = value;
    } else if (name == "env_var") {
      route.secret_env = value;
    } else if (name == "credential_key") {
      key = value;
    } else if (name == "endpoint_rules" && field.value->kind == Node::Kind::List) {
      for (const Node* rule : field.value->children)
        route.requests.emplace_back(text_of(member(*rule, "method")),
                                    text_of(member(*rule, "path")));
    } else if (name == "inject_mode") {
      route.is_supported &= value.empty() || value == "header" || value == "basic_auth";
    } else if (name != "inject_header" && name != "credential_format") {
      route.is_supported &= value.empty() && field.value->children.empty();
    }
  }
  constexpr std::string_view kFromEnvironment = "env://";
  if (key.starts_with(kFromEnvironment)) key.erase(0, kFromEnvironment.size());
  if (route.secret_env.empty()) route.secret_env = ascii_upper(key);
  return route;
}

std::optional<NonoCredentials::Route> NonoCredentials::route_named(const std::string& name) {
  if (const auto found = definitions_.find(name); found != definitions_.end())
    return route_of(found->second);
  const auto* known = std::ranges::find(kNonoServices, name, [](const auto& s) { return s.first; });
  if (known == std::end(kNonoServices)) return std::nullopt;
  return Route{known->second,
               ascii_upper(name) + (name.starts_with("git") ? "_TOKEN" : "_API_KEY")};
}

void NonoCredentials::import(bool is_blocked) {
  std::vector<Service>& services = in_.policy().net.services;
  if (wanted_.size() > kMaxServices) exceed(Limit::Services, wanted_.back().span);
  for (const auto& [name, span] : wanted_) {
    const Route route = route_named(name).value_or(Route{.is_supported = false});
    Json entry{{"url", route.url},
               {"url_env", ascii_upper(name) + "_BASE_URL"},
               {"secret_env", route.secret_env}};
    if (is_blocked) entry["allow"] = Json::array();
    std::optional<Service> service = route.is_supported ? service_from(entry) : std::nullopt;
    if (service && !is_blocked && !route.requests.empty()) {
      for (const auto& [method, path] : route.requests)
        entry["allow"].push_back(
            fmt::format("{} {}{}", ascii_upper(method), service->url.path, path));
      service = service_from(entry);
    }
    if (!service) {
      in_.leave_out(
          "the credential " + name, kRestriction, span,
          "a service takes an https:// URL and a secret for a header; a secret in Assay's "
          "environment may now reach the command");
      continue;
    }
    if (std::ranges::count(services, service->url_env, &Service::url_env) != 0) continue;
    in_.not_imported(span,
                     fmt::format("The secret of {} comes from the variable {}", in_quotes(name),
                                 in_quotes(service->secret_env)),
                     "set it for Assay, which reads no key store; the command sends its stand-in");
    services.push_back(std::move(*service));
  }
}

}  // namespace assay
