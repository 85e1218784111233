#include "policy/language/policy_json.h"

namespace assay {
namespace {

Json to_json(const Endpoint& endpoint) {
  const std::optional<uint16_t> port = parse_port(endpoint.text);
  return port ? Json(*port) : Json(endpoint.text);
}

Json to_json(const Expectation& test) {
  return {{"op", name_of(test.op)},
          {test.is_path ? "path" : "address", test.target},
          {"expect", test.allowed ? "allow" : "deny"}};
}

void add_exceptions(const NetPolicy& net, Json& out) {
  for (const Endpoint& endpoint : net.connect) out["net"]["connect"].push_back(to_json(endpoint));
  for (const Endpoint& endpoint : net.bind) out["net"]["bind"].push_back(to_json(endpoint));
  if (net.dns) out["net"]["dns"] = *net.dns;
  for (const Reference& socket : net.unix_sockets) out["net"]["unix"].push_back(socket.text);
  if (net.any_unix) out["net"]["unix"] = "any";
  if (net.proxy.http != 0) out["net"]["proxy"]["http"] = net.proxy.http;
  if (net.proxy.socks != 0) out["net"]["proxy"]["socks"] = net.proxy.socks;
}

Json to_json(const std::vector<Reference>& names) {
  Json list = Json::array();
  for (const Reference& name : names) list.push_back(name.text);
  return list;
}

void add_controls(const Policy& policy, Json& out) {
  for (const Resource resource : kEachResource) {
    const uint64_t value = policy.limits[resource].value;
    const bool has_unit = resource == Resource::Timeout || resource == Resource::Memory;
    if (value != 0)
      out["limits"][name_of(resource)] = has_unit ? Json(limit_text(resource, value)) : Json(value);
  }
  if (policy.syscalls.allow) out["syscalls"]["allow"] = to_json(*policy.syscalls.allow);
  if (!policy.syscalls.deny.empty()) out["syscalls"]["deny"] = to_json(policy.syscalls.deny);
  const CommandLists& commands = policy.commands;
  if (commands.allow) out["commands"]["allow"] = to_json(*commands.allow);
  if (commands.mode) out["commands"]["mode"] = name_of(*commands.mode);
  if (!commands.unsandboxed.empty()) out["commands"]["unsandboxed"] = to_json(commands.unsandboxed);
  for (const auto& [name, member] : kSwitchKeys) {
    if (policy.process.*member) out["process"][name] = *(policy.process.*member);
  }
}

}  // namespace

Json to_json(const Rule& rule) {
  Json out{{"path", rule.path}};
  for (const Right right : kEachRight) {
    if (!rule.rights.has(right)) continue;
    if (rule.effect == Effect::Allow) {
      out[name_of(right)] = true;
    } else if (rule.rights != kAllRights) {
      out["only"].push_back(name_of(right));
    }
  }
  for (const Withheld& withheld : rule.withheld) out[name_of(withheld.right)] = false;
  if (!rule.except.empty()) out["except"] = rule.except;
  if (rule.optional) out["optional"] = true;
  return out;
}

Json to_json(const Policy& policy, Defaults defaults) {
  const auto shown = [&](Setting setting) {
    return defaults == Defaults::Write || policy.stated.has(setting);
  };
  Json out{{"version", "1.0"}};
  if (defaults == Defaults::Write || !policy.name.empty()) out["name"] = policy.name;
  for (const Reference& parent : policy.extends) out["extends"].push_back(parent.text);
  if (shown(Setting::Backend)) out["backend"] = name_of(policy.backend);
  if (shown(Setting::Baseline)) out["baseline"] = name_of(policy.baseline);
  if (shown(Setting::FailClosed)) out["fail_closed"] = policy.fail_closed;
  for (const Requirement& wish : policy.require) out["require"].push_back(name_of(wish.closed));

  if (policy.stated.has(Setting::FollowGit)) out["fs"]["follow_git"] = policy.follow_git;
  for (const auto& [effect, key] : {std::pair{Effect::Allow, "allow"}, {Effect::Deny, "deny"}}) {
    if (defaults == Defaults::Write) out["fs"][key] = Json::array();
    for (const Rule& rule : policy.rules) {
      if (rule.effect == effect) out["fs"][key].push_back(to_json(rule));
    }
  }

  if (shown(Setting::NetMode)) out["net"]["mode"] = name_of(policy.net.mode);
  add_exceptions(policy.net, out);
  if (shown(Setting::EnvMode)) out["env"]["mode"] = name_of(policy.env.mode);
  if (!policy.env.allow.empty()) out["env"]["allow"] = policy.env.allow;
  for (const EnvSetting& setting : policy.env.set) {
    // The names are distinct, and a lookup for each would take quadratic time.
    Json& set = out["env"]["set"];
    if (set.is_null()) set = Json::object();
    set.get_ref<Json::object_t&>().emplace_back(setting.name, setting.value);
  }
  add_controls(policy, out);
  for (const Expectation& test : policy.tests) out["tests"].push_back(to_json(test));
  return out;
}

}  // namespace assay
