#include "policy/language/values.h"

#include "base/path.h"
#include "base/request_path.h"
#include "base/text.h"
#include "policy/input_limits.h"

namespace assay {

void to_json(Json& out, const RequestRule& rule) { out = rule.text(); }

void to_json(Json& out, const Service& service) {
  out = {{"url", service.url.text()},
         {"url_env", service.url_env},
         {"secret_env", service.secret_env}};
  if (service.lists_requests) out["allow"] = service.allow;
}

namespace {

void read_url(const Field& field, FieldReader& read, Service& service) {
  service.span = field.span();
  const std::optional<std::string> text = read.text(field);
  if (!text) return;
  const auto refuse = [&](std::string hint) {
    read.report(Code::InvalidAddress, service.span, "This is not the URL of a service",
                std::move(hint));
  };
  const std::optional<ServiceUrl> url = ServiceUrl::parse(*text);
  if (!url || text->find_first_of("?#*") != std::string::npos) {
    return refuse(text->starts_with("http://")
                      ? "use https://, since only a certificate shows who gets the secret"
                      : "write https://HOST[:PORT][/PATH], with no user, query or wildcard");
  }
  RequestPath path = normalize_request_path(url->path + "/");
  if (!path.fault.empty()) return refuse(fmt::format("its path {}", path.fault));
  path.text.pop_back();
  service.url = {url->host, url->port, std::move(path.text)};
}

std::optional<RequestRule> read_request_rule(const Field& entry, FieldReader& read) {
  const std::optional<std::string> text = read.text(entry);
  if (!text) return std::nullopt;
  std::string_view written = *text;
  const std::string method(take_until(written, ' '));
  const RequestPath path = normalize_request_path(written);
  const size_t tree = path.text.find("**");
  std::string fix;
  if ((method != "*" && !is_request_method(method)) || !written.starts_with('/')) {
    fix = "write a method in capitals or *, a space and a path, as in \"POST /v1/messages\"";
  } else if (method == "CONNECT" || method == "TRACE") {
    fix = "CONNECT and TRACE are never forwarded";
  } else if (written.find('?') != std::string_view::npos) {
    fix = "leave the query out; it is not judged";
  } else if (!path.fault.empty()) {
    fix = fmt::format("its path {}", path.fault);
  } else if (tree != std::string::npos && path.text.substr(tree - 1) != "/**") {
    fix = "** can only be the last segment; * matches within one";
  } else {
    return RequestRule{method, path.text, entry.span()};
  }
  read.report(Code::InvalidValue, entry.span(), "Invalid request " + in_quotes(*text), fix);
  return std::nullopt;
}

void read_requests(const Field& list, FieldReader& read, Service& service) {
  service.lists_requests = true;
  const auto items = read.items(list);
  if (items.size() > kMaxEndpoints) exceed(Limit::Endpoints, list.key->span);
  for (const Node* item : items) {
    if (auto rule = read_request_rule({list.key, item}, read))
      service.allow.push_back(std::move(*rule));
  }
}

void check_requests(const Service& service, FieldReader& read) {
  const RequestRule beneath{"*", service.url.path + "/**"};
  for (const RequestRule& rule : service.allow) {
    if (beneath.covers(rule.method, rule.path)) continue;
    read.report(Code::InvalidValue, rule.span, "This path is not beneath the service's URL",
                fmt::format("give the whole path, as in \"{} {}{}\"", rule.method, service.url.path,
                            rule.path));
  }
}

std::optional<Service> read_service(const Field& entry, FieldReader& read) {
  const size_t reported = read.diagnostics().size();
  Service service;
  const auto variable = [&](const Field& f) {
    std::string& name = f.name() == "url_env" ? service.url_env : service.secret_env;
    if (f.value->is_scalar() && is_env_name(f.value->text) && !f.value->text.starts_with('$')) {
      name = f.value->text;
    } else {
      read.report(Code::InvalidValue, f.span(), "This is not the name of an environment variable",
                  "give the bare name, such as EXAMPLE_API_KEY");
    }
  };
  read.keys(entry, {{"url", [&](const Field& f) { read_url(f, read, service); }},
                    {"url_env", variable},
                    {"secret_env", variable},
                    {"allow", [&](const Field& f) { read_requests(f, read, service); }}});
  if (read.diagnostics().size() != reported) return std::nullopt;
  if (service.url.host.empty() || service.url_env.empty() || service.secret_env.empty()) {
    read.report(Code::MissingKey, entry.span(),
                "A service needs \"url\", \"url_env\" and \"secret_env\"",
                "url_env names the variable from which the client takes its base URL, and "
                "secret_env the one that holds its key");
    return std::nullopt;
  }
  if (!service.lists_requests) service.allow = {{"*", service.url.path + "/**", service.span}};
  check_requests(service, read);
  return service;
}

void read_services(const Field& field, FieldReader& read, Policy& policy) {
  if (field.value->kind == Node::Kind::List && field.value->children.size() > kMaxServices)
    exceed(Limit::Services, field.key->span);
  read_list<read_service, &Policy::net, &NetPolicy::services>(field, read, policy);
  const std::vector<Service>& services = policy.net.services;
  for (auto service = services.begin(); service != services.end(); ++service) {
    if (std::ranges::count(services.begin(), service, service->url_env, &Service::url_env) == 0)
      continue;
    read.report(Code::DuplicateKey, service->span,
                "Another service has the url_env " + in_quotes(service->url_env),
                "give each service a variable of its own");
  }
}

void replace_services(Policy& policy, const Policy& later) {
  std::vector<Service>& services = policy.net.services;
  for (const Service& service : later.net.services) {
    // Dropping one with another secret would release that secret. The compiler refuses the pair.
    std::erase_if(services, [&](const Service& old) {
      return old.url_env == service.url_env && old.secret_env == service.secret_env;
    });
    services.push_back(service);
  }
}

}  // namespace

constexpr Value kServices = {"services", read_services,
                             write_list<&Policy::net, &NetPolicy::services>,
                             Value::Replace{replace_services}};

}  // namespace assay
