#include "compiler/rules/upstream.h"

#include <algorithm>

#include "base/path.h"
#include "base/percent_encoding.h"
#include "base/text.h"

namespace assay {
namespace {

/// A shorter one turns up in other text by chance.
constexpr size_t kShortestTelltalePassword = 6;

using Variables = std::vector<std::string>;

/// The variable in lower case counts before the one in upper case.
std::string_view value_of(std::string_view name, const Variables& variables) {
  const std::string_view value = find_variable(variables, name).value_or("");
  return value.empty() ? find_variable(variables, ascii_upper(name)).value_or("") : value;
}

/// The pieces of text that give a login away.
std::vector<std::string> telltales_of(const std::string& login) {
  const size_t colon = login.find(':');
  if (colon == std::string::npos) return {"//" + login + "@"};
  std::vector<std::string> telltales{login + "@"};
  const std::string password = login.substr(colon + 1);
  for (const std::string& form : {password, percent_decoded(password)}) {
    if (form.size() >= kShortestTelltalePassword) telltales.push_back(form);
  }
  return telltales;
}

std::optional<ProxyUrl> proxy_in(std::string_view variable, const Variables& variables,
                                 const Span& user, Diagnostics& diagnostics) {
  const std::string_view value = value_of(variable, variables);
  std::optional<ProxyUrl> url = ProxyUrl::parse(value);
  if (!url && !value.empty()) {
    diagnostics.emplace_back(
        Code::IneffectiveRestriction, user,
        fmt::format("Assay's own {} is not the URL of an HTTP proxy, so it is not used", variable),
        "set net.upstream to \"http://HOST:PORT\", or to none");
  }
  return url;
}

/// A name stands for itself and all beneath it. What cannot be read is left out, as clients do.
void add_exception(std::string entry, std::vector<Endpoint>& direct) {
  if (entry.starts_with("*.")) entry.erase(0, 1);
  if (entry.starts_with('.')) entry.erase(0, 1);
  if (entry.find(':') != std::string::npos && IpRange::parse(entry)) entry = "[" + entry + "]";
  if (entry.ends_with(']') || entry.find(':') == std::string::npos) entry += ":*";
  Diagnostics ignored;
  for (const std::string& text : {entry, "*." + entry}) {
    if (auto endpoint = parse_endpoint(text, Direction::Connect, {}, ignored))
      direct.push_back(std::move(*endpoint));
  }
}

}  // namespace

bool is_upstream_variable(std::string_view variable) {
  const std::string name = ascii_upper(take_until(variable, '='));
  return name == "HTTP_PROXY" || name == "HTTPS_PROXY" || name == "NO_PROXY";
}

bool Upstream::serves(std::string_view name, const SocketAddress& address) const {
  if (!tunnel || (name.empty() ? !address.ip.is_public() : is_localhost(name))) return false;
  return std::ranges::none_of(direct, [&](const Endpoint& entry) {
    if (name.empty()) return entry.covers(address);
    return entry.has_port(address.port) && (entry.is_bare_port() || entry.names(name));
  });
}

void Upstream::withhold_from(Environment& environment) const {
  for (const std::optional<ProxyUrl>& url : {http, tunnel}) {
    if (!url || url->login.empty()) continue;
    const std::vector<std::string> telltales = telltales_of(url->login);
    std::erase_if(environment.variables, [&](std::string_view value) {
      const std::string_view name = take_until(value, '=');
      const bool holds = std::ranges::any_of(telltales, [&](const std::string& telltale) {
        return value.find(telltale) != std::string_view::npos;
      });
      if (holds) environment.removed.emplace_back(name);
      return holds;
    });
    std::ranges::sort(environment.removed);
  }
}

Upstream compile_upstream(const UpstreamSetting& setting, const Context& context, const Span& user,
                          Diagnostics& diagnostics) {
  Upstream out{setting.text()};
  if (setting.kind == UpstreamSetting::Kind::Url) out.http = out.tunnel = setting.url;
  if (setting.kind != UpstreamSetting::Kind::Environment || !context.knows_environment) return out;
  const bool given = std::ranges::any_of(context.environment, is_upstream_variable);
  const Variables& variables = given ? context.environment : context.upstream_variables;
  out.http = proxy_in("http_proxy", variables, user, diagnostics);
  out.tunnel = proxy_in("https_proxy", variables, user, diagnostics);
  if (!out.http) out.http = out.tunnel;
  if (!out.tunnel) out.tunnel = out.http;
  std::string list(out.tunnel ? value_of("no_proxy", variables) : "");
  std::ranges::replace(list, ' ', ',');
  for (std::string_view rest = list; !rest.empty();)
    add_exception(std::string(take_until(rest, ',')), out.direct);
  return out;
}

}  // namespace assay
