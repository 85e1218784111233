#include "compiler/rules/upstream.h"

#include <algorithm>

#include "base/path.h"
#include "base/text.h"

namespace assay {
namespace {

/// The variable in lower case counts before the one in upper case.
std::string_view value_of(std::string_view name, const Context& context) {
  const std::string_view value = find_variable(context.environment, name).value_or("");
  return value.empty() ? find_variable(context.environment, ascii_upper(name)).value_or("") : value;
}

std::optional<ProxyUrl> proxy_in(std::string_view variable, const Context& context,
                                 const Span& user, Diagnostics& diagnostics) {
  const std::string_view value = value_of(variable, context);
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
    std::erase_if(environment.variables, [&](const std::string& variable) {
      const bool holds = variable.find(url->login + "@") != std::string::npos;
      if (holds) environment.removed.push_back(variable.substr(0, variable.find('=')));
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
  out.http = proxy_in("http_proxy", context, user, diagnostics);
  out.tunnel = proxy_in("https_proxy", context, user, diagnostics);
  if (!out.http) out.http = out.tunnel;
  if (!out.tunnel) out.tunnel = out.http;
  std::string list(out.tunnel ? value_of("no_proxy", context) : "");
  std::ranges::replace(list, ' ', ',');
  for (std::string_view rest = list; !rest.empty();)
    add_exception(std::string(take_until(rest, ',')), out.direct);
  return out;
}

}  // namespace assay
