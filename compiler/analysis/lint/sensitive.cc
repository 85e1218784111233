#include "compiler/analysis/lint/sensitive.h"

#include <algorithm>

#include "compiler/analysis/proof.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/glob.h"
#include "policy/catalog.h"
#include "policy/language/field_reader.h"

namespace assay {
namespace {

using Paths = std::vector<std::string>;

Hazard read_hazard(const Node* entry, FieldReader& read) {
  Hazard hazard;
  std::optional<Severity> if_swept;
  std::string under;
  const auto text = [](std::string& out) {
    return [&out](const Field& f) { out = f.value->text; };
  };
  const auto list = [](Paths& out) {
    return [&out](const Field& f) {
      for (const Node* item : f.value->children) out.push_back(item->text);
    };
  };
  const auto risk = [&](const Field& f) {
    return static_cast<Severity>(read.index_among(f, kRiskNames).value());
  };
  read.keys({entry, entry}, {{"code", [&](const Field& f) { read.choice(f, hazard.code); }},
                             {"right", [&](const Field& f) { read.choice(f, hazard.op); }},
                             {"severity", [&](const Field& f) { hazard.severity = risk(f); }},
                             {"if_swept", [&](const Field& f) { if_swept = risk(f); }},
                             {"gain", text(hazard.gain)},
                             {"fix", text(hazard.fix)},
                             {"fragment", text(hazard.fragment)},
                             {"under", text(under)},
                             {"paths", list(hazard.paths)},
                             {"harmless", list(hazard.harmless)},
                             {"names", list(hazard.names)}});
  hazard.if_swept = if_swept.value_or(hazard.severity);
  if (hazard.fragment.empty()) return hazard;
  Paths denied;
  const Policy policy = Catalog("").load(hazard.fragment, read.diagnostics()).value();
  for (const Rule& rule : policy.rules) {
    if (rule.path.starts_with(under) && rule.path != kPolicyFiles) denied.push_back(rule.path);
  }
  hazard.paths.insert(hazard.paths.begin(), denied.begin(), denied.end());
  return hazard;
}

std::vector<Hazard> read_hazards() {
  const Document document(
      std::make_shared<Source>(Source{"builtin:sensitive", std::string(sensitive_list())}));
  Diagnostics diagnostics;
  FieldReader read(diagnostics);
  std::vector<Hazard> all;
  for (const Node* entry : document.root().children) all.push_back(read_hazard(entry, read));
  if (!diagnostics.empty()) throw std::logic_error(format(diagnostics.front()));
  return all;
}

/// Gives the paths of the list their meaning on one machine.
class Locator {
 public:
  Locator(const Context& context, Resolver& resolver, const Paths& homes, const Paths& policy_files)
      : context_(context), resolver_(resolver), homes_(homes), policy_files_(policy_files) {}

  std::vector<ResolvedRule> locate(const Paths& paths) const {
    std::vector<Rule> rules;
    for (const std::string& path : paths) {
      for (std::string& meant : meanings_of(path))
        rules.push_back({.effect = Effect::Deny, .path = std::move(meant), .optional = true});
    }
    Diagnostics ignored;  // without HOME, the paths that need it are left out
    std::vector<ResolvedRule> located;
    for (ExpandedRule& rule : expand(std::move(rules), context_, ignored)) {
      Place place = place_of(rule, resolver_);
      // Unlike a deny, "DIR/*" stands for no more than the entries themselves.
      if (rule.form != Form::Children) place.reach = Reach::Tree;
      ResolvedRule& resolved = located.emplace_back(ResolvedRule{std::move(rule)});
      resolved.places.push_back(std::move(place));
    }
    return located;
  }

 private:
  Paths meanings_of(const std::string& path) const {
    Paths meanings;
    if (path == kPolicyFiles) {
      for (const std::string& file : policy_files_) meanings.push_back(literal_path(file));
    } else if (path == "${PATH}") {
      std::string_view rest = find_variable(context_.environment, "PATH").value_or("");
      while (context_.knows_environment && !rest.empty()) {
        const std::string_view directory = take_until(rest, ':');
        if (directory.starts_with('/')) meanings.push_back(literal_path(directory) + "/*");
      }
    } else {
      meanings.push_back(path);
    }
    for (const std::string& home : homes_) {
      if (path.starts_with('~')) meanings.push_back(home + path.substr(1));
    }
    return meanings;
  }

  const Context& context_;
  Resolver& resolver_;
  const Paths& homes_;
  const Paths& policy_files_;
};

bool covers(std::span<const ResolvedRule> rules, std::string_view path) {
  return std::ranges::any_of(rules, [&](const auto& rule) { return is_in(rule.places[0], path); });
}

bool is_store(const Hazard& hazard) { return hazard.fragment == "secrets"; }

}  // namespace

bool is_in(const Place& place, std::string_view path) {
  if (!contains(place.path, path)) return false;
  if (place.glob.empty()) return true;
  const PathMatch match = match_path(place.glob, {}, rebased(path, place.path, "/").substr(1));
  return match.whole || (match.above && place.reach == Reach::Tree);
}

const std::vector<Hazard>& hazards() {
  static const std::vector<Hazard> kHazards = read_hazards();
  return kHazards;
}

SensitivePlaces::SensitivePlaces(const Context& context, Resolver& resolver, const Paths& homes,
                                 const Paths& policy_files) {
  const Locator locator(context, resolver, homes, policy_files);
  for (const Hazard& hazard : hazards())
    entries_.push_back({&hazard, locator.locate(hazard.paths), locator.locate(hazard.harmless)});
}

const Hazard* SensitivePlaces::find(Op op, std::string_view path) const {
  for (const auto& [hazard, places, harmless] : entries_) {
    if (hazard->op == op &&
        (matches_any(hazard->names, path) || (covers(places, path) && !covers(harmless, path)))) {
      return hazard;
    }
  }
  return nullptr;
}

bool SensitivePlaces::is_secret(std::string_view path) const {
  return std::ranges::any_of(entries_, [&](const Entry& entry) {
    return is_store(*entry.hazard) && covers(entry.places, path);
  });
}

bool SensitivePlaces::holds_secret(std::string_view directory) const {
  const auto is_beneath = [&](const ResolvedRule& rule) {
    return contains(directory, rule.places.front().path);
  };
  return std::ranges::any_of(entries_, [&](const Entry& entry) {
    return is_store(*entry.hazard) && std::ranges::any_of(entry.places, is_beneath);
  });
}

}  // namespace assay
