#include "compiler/targets/json_plan.h"

#include <algorithm>

#include "base/text.h"
#include "compiler/plan/withheld_rights.h"
#include "compiler/targets/target.h"
#include "policy/language/writer.h"

namespace assay {
namespace {

constexpr int kPlanVersion = 1;

const std::string& text(const std::string& bytes) {
  if (!is_utf8(bytes)) throw Unspellable{bytes, "JSON holds only UTF-8"};
  return bytes;
}

template <typename Range, typename Convert>
Json array_of(const Range& items, Convert convert) {
  Json out = Json::array();
  for (const auto& item : items) out.push_back(convert(item));
  return out;
}

template <typename Enum>
Json names_in(Flags<Enum> flags) {
  Json out = Json::array();
  for (size_t i = 0; i < names_of(Enum{}).size(); ++i) {
    if (flags.has(static_cast<Enum>(i))) out.push_back(names_of(Enum{})[i]);
  }
  return out;
}

template <typename Enum>
const char* spelled(Enum value, std::initializer_list<const char*> names) {
  return names.begin()[static_cast<size_t>(value)];
}

Json place_json(const Place& place) {
  return {{"path", text(place.path)},
          {"reach", spelled(place.reach, {"self", "beneath", "tree"})},
          {"access", names_in(place.accesses)},
          {"aliases", array_of(place.aliases, text)},
          {"pattern", array_of(place.glob, text)},
          {"except", array_of(place.except, text)}};
}

Json rule_json(const ResolvedRule& rule) {
  return {{"effect", spelled(rule.effect, {"allow", "deny"})},
          {"path", text(rule.path)},
          {"rights", names_in(rule.rights)},
          {"optional", rule.optional || rule.origin == Origin::Baseline},
          {"hide", rule.hide},
          {"origin", spelled(rule.origin, {"policy", "flag", "baseline"})},
          {"source", rule.span.where()},
          {"places", array_of(rule.places, place_json)}};
}

Json conflict_json(const Conflict& conflict) {
  return {{"path", text(conflict.path)},
          {"deny_rule", conflict.deny},
          {"allow_rule", conflict.allow},
          {"mechanism",
           spelled(conflict.mechanism, {"none", "drop", "carve", "mask", "bpf", "supervise"})}};
}

Json mounts_json(std::span<const PlannedMount> mounts) {
  Json out{{"masks", Json::array()}, {"pins", Json::array()}};
  for (const auto& [kind, path, denied, source] : mounts) {
    switch (kind) {
      case PlannedMount::Kind::Mask:
        out["masks"].push_back({{"path", text(path)}, {"denied", names_in(denied)}});
        break;
      case PlannedMount::Kind::Pin: out["pins"].push_back(text(path)); break;
    }
  }
  return out;
}

template <typename Items, typename Name = std::identity>
Json names_of_bits(uint64_t bits, Items items, Name name = {}) {
  Json out = Json::array();
  for (size_t i = 0; i < items.size(); ++i) {
    if ((bits >> i & 1U) != 0) out.push_back(std::invoke(name, items[i]));
  }
  return out;
}

Json file_rights(uint64_t bits) {
  return names_of_bits(bits, landlock_rights(), &LandlockRight::name);
}

Json landlock_json(const Plan& plan, const Confined& run) {
  const auto& [handled, grants, ports] = run.ruleset;
  const auto grant_json = [&](const Grant& grant) -> Json {
    return {{"path", text(grant.path)},
            {"directory", grant.directory},
            {"rights", file_rights(run.ruleset.bits_of(grant))},
            {"rule",
             run.files == FileMode::Enforce && grant.rule != kNoRule ? Json(grant.rule) : Json()}};
  };
  const auto port_json = [](const PortGrant& grant) -> Json {
    return {{"right", grant.direction == Direction::Bind ? "bind_tcp" : "connect_tcp"},
            {"port", grant.port}};
  };
  return {{"abi", plan.capabilities.landlock_abi},
          {"handled_fs", file_rights(handled.fs | withheld_rights(plan))},
          {"handled_net", names_of_bits(handled.net, landlock_net_rights())},
          {"scoped", names_of_bits(handled.scopes, landlock_scopes())},
          {"grants", array_of(grants, grant_json)},
          {"ports", array_of(ports, port_json)}};
}

Json seccomp_json(const Plan& plan) {
  Json supervised = Json::array();
  if (plan.mediated().sockets) supervised.push_back("sockets");
  if (plan.mediated().listen) supervised.push_back("listen");
  if (plan.mediated().ports) supervised.push_back("ports");
  if (plan.mediated().metadata) supervised.push_back("metadata");
  if (plan.mediated().files.writes) supervised.push_back("writes");
  if (plan.mediated().files.reads) supervised.push_back("reads");
  if (plan.mediated().files.programs) supervised.push_back("programs");
  if (plan.mediated().forks) supervised.push_back("forks");
  if (plan.mediated().processes) supervised.push_back("processes");
  if (plan.mediated().clock) supervised.push_back("clock");
  if (plan.mediated().randomness) supervised.push_back("randomness");
  const SyscallRules& calls = plan.seccomp().lists;
  return {{"guards_truncate", plan.seccomp().guard_truncate},
          {"supervised", supervised},
          {"allowed_calls", calls.allowed ? Json(*calls.allowed) : Json()},
          {"denied_calls", calls.denied}};
}

Json private_json(const Plan& plan, const Privacy& privacy) {
  Json out = Json::array();
  const auto add = [&](const std::string& path, const char* mechanism) {
    out.push_back({{"path", text(path)}, {"mechanism", mechanism}});
  };
  if (!plan.home.path.empty()) add(plan.home.path, "home");
  for (const PrivateDirectory& directory : privacy.directories)
    add(directory.path, privacy.mounted ? "mount" : "supervise");
  if (privacy.terminals) add("/dev/pts", "supervise");
  if (privacy.processes) add("/proc", "supervise");
  return out;
}

Json limit_json(const PlannedLimit& limit) {
  return {
      {"name", name_of(limit.resource)}, {"value", limit.value}, {"mechanism", name_of(limit.by)}};
}

Json process_json(const ProcessSwitches& process) {
  return to_json(Policy{.process = process}, Defaults::Omit).value("process", Json::object());
}

/// The seed is text, since many readers of JSON cannot hold 64 bits.
Json repeatable_json(const Appearance& shown) {
  return {
      {"time_start", shown.time_start ? Json(time_text(shown.time_start->value)) : Json()},
      {"time_frozen", shown.time_frozen == true},
      {"random_seed", shown.random_seed ? Json(std::to_string(shown.random_seed->value)) : Json()}};
}

Json endpoint_json(const Endpoint& endpoint) {
  Json out{{"text", endpoint.text},
           {"first_port", endpoint.first_port},
           {"last_port", endpoint.last_port}};
  if (!endpoint.host.empty()) out["host"] = endpoint.host;
  if (endpoint.range) {
    out["first_address"] = endpoint.range->first().text();
    out["last_address"] = endpoint.range->last().text();
  }
  return out;
}

Json service_json(const Service& service) {
  return {{"url", service.url.text()},
          {"url_env", text(service.url_env)},
          {"secret_env", text(service.secret_env)},
          {"allow", array_of(service.allow, std::mem_fn(&RequestRule::text))}};
}

Json upstream_json(const Upstream& upstream) {
  if (!upstream.http || !upstream.tunnel) return nullptr;
  return {{"http", upstream.http->authority()},
          {"tunnel", upstream.tunnel->authority()},
          {"direct", array_of(upstream.direct, endpoint_json)}};
}

Json net_json(const Plan& plan) {
  const NetRules& net = plan.net;
  const auto socket_json = [](const ResolvedRule& rule) -> Json { return text(rule.shown()); };
  return {{"mode", name_of(net.mode)},
          {"connect", array_of(net.connect, endpoint_json)},
          {"bind", array_of(net.bind, endpoint_json)},
          {"services", array_of(net.services, service_json)},
          {"resolvers", array_of(net.resolvers, std::mem_fn(&IpAddress::text))},
          {"own_proxy", net.needs_own_proxy(plan.capabilities.supervision)},
          {"upstream", upstream_json(net.upstream)},
          {"unix", net.any_unix ? Json("any") : array_of(net.unix_sockets, socket_json)}};
}

Json env_json(const Compilation& compilation) {
  Json set = Json::object();
  for (const std::string& variable : assigned_variables(compilation)) {
    std::string_view value = text(variable);
    const std::string name(take_until(value, '='));
    set[name] = value;
  }
  const EnvPolicy& env = compilation.policy.env;
  return {{"mode", name_of(env.mode)}, {"allow", array_of(env.allow, text)}, {"set", set}};
}

Json finding_json(const Finding& finding) {
  const auto remark_json = [](const Remark& remark) -> Json {
    return {{"fidelity", name_of(remark.fidelity)}, {"text", remark.text}};
  };
  return {{"subject", finding.subject},
          {"source", finding.source.empty() ? Json() : Json(finding.source)},
          {"fidelity", name_of(finding.fidelity())},
          {"remarks", array_of(finding.remarks, remark_json)}};
}

Json with_root_and_uid(Json document, const Appearance& shown) {
  if (shown.root) document["root"] = text(shown.root->value);
  if (shown.uid) document["uid"] = shown.uid->value;
  return document;
}

Report report_on(const Compilation& compilation, const Plan& plan) {
  Report report(compilation);
  for (size_t i = 0; i < plan.rules.size(); ++i) {
    const ResolvedRule& rule = plan.rules[i];
    if (!rule.remark.empty()) report.rules[i].add(rule.fidelity, std::string(rule.remark));
  }
  if (plan.net.fidelity != Fidelity::Exact) {
    report.setting("net.mode").add(plan.net.fidelity, "its exceptions are not enforced as written");
  }
  for (const PlannedLimit& limit : plan.limits) {
    report.setting(subject_of(limit.resource))
        .add(limit.fidelity, fmt::format("held by {}", name_of(limit.by)));
  }
  for (const Reference& command : compilation.policy.commands.unsandboxed) {
    report.setting("commands.unsandboxed").add(Fidelity::Wider, command.text + " runs unconfined");
  }
  if (!compilation.disk_known) report.lack_matches(plan);
  report.leave_gaps(plan.gaps(), compilation.policy);
  return report;
}

}  // namespace

Json report_json(const Report& report) {
  return {{"wider", report.is_wider()},
          {"rules", array_of(report.rules, finding_json)},
          {"settings", array_of(report.settings, finding_json)},
          {"not_covered", array_of(report.gaps, name_of<Gap>)}};
}

Output to_json_plan(const Compilation& compilation, const Plan& plan) {
  const Confined none;
  const Confined& confined = plan.confined() ? *plan.confined() : none;
  Report report = report_on(compilation, plan);
  const Json document{
      {"plan_version", kPlanVersion},
      {"name", plan.name},
      {"backend", name_of(plan.backend)},
      {"baseline", name_of(plan.baseline)},
      {"cwd", text(plan.cwd)},
      {"tmpdir", text(compilation.context.tmpdir)},
      {"fs",
       {{"mode", spelled(plan.file_mode(), {"enforce", "audit", "degraded", "off"})},
        {"rules", array_of(plan.rules, rule_json)},
        {"private", private_json(plan, confined.privacy)},
        {"git_settings", array_of(plan.git.settings, text)},
        {"conflicts", array_of(plan.conflicts, conflict_json)}}},
      {"net", net_json(plan)},
      {"env", env_json(compilation)},
      {"landlock", landlock_json(plan, confined)},
      {"mounts", mounts_json(confined.mounts)},
      {"seccomp", seccomp_json(plan)},
      {"limits", array_of(plan.limits, limit_json)},
      {"repeatable", repeatable_json(plan.appearance)},
      {"process", process_json(plan.process)},
      {"report", report_json(report)}};
  const Json whole = with_root_and_uid(document, plan.appearance);
  return {whole.dump(2, ' ', true, Json::error_handler_t::replace) + "\n", std::move(report)};
}

}  // namespace assay
