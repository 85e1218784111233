#pragma once

#include <algorithm>
#include <utility>

#include "policy/language/keys.h"

// The kinds of value that a key can have. A template's `path` leads to the member that holds the
// value, as in `&Policy::net, &NetPolicy::dns`.

namespace assay {

template <auto... path>
auto& member(auto& policy) {
  return (policy.*....*path);
}

// Single values, which are booleans or enums. The later policy's wins.

inline Json write_single(bool value) { return value; }
Json write_single(auto value) { return name_of(value); }

inline Json choices_of(bool usual) { return {{"type", "boolean"}, {"default", usual}}; }
Json choices_of(auto usual) { return {{"enum", names_of(usual)}, {"default", name_of(usual)}}; }
inline Json choices_of(std::optional<bool> /*unused*/) { return {{"type", "boolean"}}; }
template <typename Enum>
Json choices_of(std::optional<Enum> /*unused*/) {
  return choices_of(Enum{});
}

/// A member that always has a value, so that `Policy::stated` has to say whether it was given.
template <Setting setting, auto... path>
constexpr Value kSetting = {
    "choice",
    [](const Field& field, FieldReader& read, Policy& policy) {
      if (read.choice(field, member<path...>(policy))) policy.stated.add(setting);
    },
    [](const Policy& policy, Defaults defaults) {
      const bool always = defaults == Defaults::Write && setting != Setting::FollowGit &&
                          setting != Setting::GuardGit;
      return always || policy.stated.has(setting) ? write_single(member<path...>(policy)) : Json();
    },
    Value::Replace{[](Policy& policy, const Policy& later) {
      if (!later.stated.has(setting)) return;
      member<path...>(policy) = member<path...>(later);
      policy.stated.add(setting);
    }},
    [] { return choices_of((Policy().*....*path)); }};

/// A member that is a `std::optional`.
template <auto... path>
constexpr Value kOptional = {
    "choice",
    [](const Field& field, FieldReader& read, Policy& policy) {
      auto& value = member<path...>(policy);
      if (!read.choice(field, value.emplace())) value.reset();
    },
    [](const Policy& policy, Defaults /*unused*/) {
      const auto& value = member<path...>(policy);
      return value ? write_single(*value) : Json();
    },
    Value::Replace{[](Policy& policy, const Policy& later) {
      if (const auto& value = member<path...>(later)) member<path...>(policy) = value;
    }},
    [] { return choices_of((Policy().*....*path)); },
};

template <Switch which>
constexpr Value kSwitch = {
    "choice",
    [](const Field& field, FieldReader& read, Policy& policy) {
      if (bool on = false; read.choice(field, on)) policy.process.set(which, on);
    },
    [](const Policy& policy, Defaults /*unused*/) {
      const std::optional<bool> on = policy.process[which];
      return on ? Json(*on) : Json();
    },
    Value::Replace{[](Policy& policy, const Policy& later) {
      if (const std::optional<bool> on = later.process[which]) policy.process.set(which, *on);
    }},
    [] { return choices_of(std::optional<bool>()); },
};

constexpr const char* type_of_limit(Resource resource) {
  if (resource == Resource::Timeout) return "duration";
  if (resource == Resource::Memory) return "size";
  return resource == Resource::CpuPercent ? "percentage" : "count";
}

template <Resource resource>
constexpr Value kLimit = {
    type_of_limit(resource),
    [](const Field& field, FieldReader& read, Policy& policy) {
      const std::optional<uint64_t> value = parse_limit(resource, field.value->text);
      if (!value) return read.wrong_type(field, "a limit", limit_hint(resource));
      policy.limits[resource] = {*value, field.span()};
    },
    [](const Policy& policy, Defaults /*unused*/) {
      const uint64_t value = policy.limits[resource].value;
      if (value == 0) return Json();
      const bool has_unit = resource == Resource::Timeout || resource == Resource::Memory;
      return has_unit ? Json(limit_text(resource, value)) : Json(value);
    },
    Value::Replace{[](Policy& policy, const Policy& later) {
      if (later.limits[resource]) policy.limits[resource] = later.limits[resource];
    }}};

// Lists, which are joined. One in a `std::optional` means something even when it is empty.

/// Null if the list was not given.
auto* given(auto& list) {
  if constexpr (requires { *list; }) {
    return list ? &*list : nullptr;
  } else {
    return list.empty() ? nullptr : &list;
  }
}

auto& made(auto& list) {
  if constexpr (requires { *list; }) {
    return list ? *list : list.emplace();
  } else {
    return list;
  }
}

template <auto read_entry, auto... path>
void read_list(const Field& field, FieldReader& read, Policy& policy) {
  auto& list = made(member<path...>(policy));
  for (const Node* item : read.items(field)) {
    if (auto entry = read_entry({field.key, item}, read)) list.push_back(std::move(*entry));
  }
}

/// An entry is written by `to_json(Json&, const Entry&)`.
template <auto... path>
Json write_list(const Policy& policy, Defaults /*unused*/) {
  const auto* list = given(member<path...>(policy));
  return list ? Json(*list) : Json();
}

template <auto... path>
void append_list(Policy& policy, Policy& later) {
  auto* from = given(member<path...>(later));
  if (!from) return;
  auto& to = made(member<path...>(policy));
  if (to.empty() && to.capacity() <= from->size()) return to.swap(*from);
  std::ranges::move(std::exchange(*from, {}), std::back_inserter(to));
}

template <auto read_entry, auto... path>
constexpr Value list_of(const char* type, Json (*choices)() = nullptr) {
  return {type, read_list<read_entry, path...>, write_list<path...>,
          Value::Append{append_list<path...>}, choices};
}

/// A name may be a path, and gets the same checks.
std::optional<Reference> read_name(const Field& entry, FieldReader& read);
void to_json(Json& out, const Reference& name);
template <auto... path>
constexpr Value kNameList = list_of<read_name, path...>("names");

// Values with a structure of their own.

void to_json(Json& out, const Rule& rule);
extern const Value kSection, kSchema, kVersion, kName, kDescription, kExtends, kWithout,
    kRequirements, kPrivatePlaces, kAllowRules, kDenyRules, kConnectEndpoints, kBindEndpoints,
    kUnixSockets, kProxyPorts, kUpstream, kVariableNames, kVariableValues, kAllowedCommands, kTests;
extern const Value kServices, kTimeStart, kRandomSeed, kRoot, kUid;

}  // namespace assay
