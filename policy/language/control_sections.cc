#include "policy/language/sections.h"

namespace assay {
namespace {

/// Command names may be paths, and get the same checks.
std::vector<Reference> read_names(const Field& list, FieldReader& read) {
  std::vector<Reference> names;
  for (const Node* item : read.items(list)) {
    if (auto name = read.path({list.key, item})) names.push_back({std::move(*name), item->span});
  }
  return names;
}

}  // namespace

void read_limits(const Field& section, FieldReader& read, Policy& policy) {
  const auto limit = [&](const Field& f) {
    const Resource resource = from_name<Resource>(f.name()).value();
    const std::optional<uint64_t> value = parse_limit(resource, f.value->text);
    if (!value) return read.wrong_type(f, "a limit", limit_hint(resource));
    policy.limits[resource] = {*value, f.span()};
  };
  read.keys(section, {{name_of(Resource::Timeout), limit},
                      {name_of(Resource::Memory), limit},
                      {name_of(Resource::Processes), limit},
                      {name_of(Resource::OpenFiles), limit},
                      {name_of(Resource::CpuPercent), limit}});
}

void read_syscalls(const Field& section, FieldReader& read, Policy& policy) {
  read.keys(section,
            {{"allow", [&](const Field& f) { policy.syscalls.allow = read_names(f, read); }},
             {"deny", [&](const Field& f) { policy.syscalls.deny = read_names(f, read); }}});
}

void read_commands(const Field& section, FieldReader& read, Policy& policy) {
  CommandLists& commands = policy.commands;
  const auto allow = [&](const Field& f) {
    commands.allow = read_names(f, read);
    commands.span = f.key->span;
  };
  read.keys(section,
            {{"allow", allow},
             {"mode", [&](const Field& f) { read.choice(f, commands.mode.emplace()); }},
             {"unsandboxed", [&](const Field& f) { commands.unsandboxed = read_names(f, read); }}});
}

void read_process(const Field& section, FieldReader& read, Policy& policy) {
  const auto key = [&](const SwitchKey& known) -> FieldReader::Key {
    return {known.name, [&](const Field& f) { policy.process.*known.member = read.boolean(f); }};
  };
  read.keys(section, {key(kSwitchKeys[0]), key(kSwitchKeys[1]), key(kSwitchKeys[2])});
}

}  // namespace assay
