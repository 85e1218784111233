#include "policy/catalog.h"

#include <unistd.h>

#include <algorithm>
#include <boost/filesystem/directory.hpp>
#include <boost/filesystem/operations.hpp>
#include <cerrno>
#include <map>
#include <utility>

#include "base/text.h"
#include "policy/embedded.h"
#include "policy/import/import.h"
#include "policy/input_limits.h"
#include "policy/language/keys.h"
#include "policy/language/reader.h"
#include "policy/respell.h"

namespace assay {
namespace {

namespace fs = boost::filesystem;

/// More than `workspace` has with the baseline. To grow the list would touch fresh pages.
constexpr size_t kUsualRules = 320;
constexpr const char* kBuiltinDirectory = "builtin-policies";
constexpr const char* kFragmentDirectory = "builtin-policies/fragments";

/// One without text if there is none.
EmbeddedFile embedded(std::string_view path) {
  const auto files = embedded_files();
  const auto found = std::ranges::find(files, path, &EmbeddedFile::path);
  return found == files.end() ? EmbeddedFile() : *found;
}

EmbeddedFile builtin_file(std::string_view name) {
  const std::string file = fmt::format("/{}.yaml", name);
  const EmbeddedFile found = embedded(kBuiltinDirectory + file);
  return found.text.empty() ? embedded(kFragmentDirectory + file) : found;
}

/// Any other name may have been a user's before it was a built-in's, and then stays the user's.
bool is_reserved(std::string_view name) {
  constexpr std::string_view kNames[] = {"development", "git",   "mcp-server", "minimal",
                                         "node",        "pty",   "python",     "secrets",
                                         "shm",         "users", "workspace"};
  return std::ranges::count(kNames, name) != 0;
}

bool looks_like_file(std::string_view name) {
  return name.find('/') != std::string_view::npos || name.ends_with(".yaml") ||
         name.ends_with(".yml") || name.ends_with(".json");
}

/// A policy's first line describes it, if that is a comment.
std::string summary_of(std::string_view text) {
  return text.starts_with("# ") ? std::string(text.substr(2, text.find('\n') - 2)) : "";
}

std::vector<std::string_view> names_in(const std::vector<CatalogEntry>& entries) {
  std::vector<std::string_view> names;
  names.reserve(entries.size());
  for (const CatalogEntry& entry : entries) names.emplace_back(entry.name);
  return names;
}

using Location = PolicyLocation;

}  // namespace

std::string PolicyLocation::identity() const {
  boost::system::error_code error;
  const std::string path = text.empty() ? fs::canonical(name, error).string() : "";
  return path.empty() ? name : path;
}

/// Reads each policy once however many others extend it, so that its lists are merged once.
class Catalog::Loader {
 public:
  Loader(const Catalog& catalog, Diagnostics& diagnostics,
         std::vector<ExtendedFile>* extended = nullptr)
      : catalog_(catalog), diagnostics_(diagnostics), extended_(extended) {}

  void list_inclusions_in(std::vector<Inclusion>& inclusions) { inclusions_ = &inclusions; }

  std::optional<Location> find_named(const std::string& name, const std::string& from = "") const {
    const std::string file = fmt::format("{}/{}.yaml", catalog_.user_directory_, name);
    if (!catalog_.user_directory_.empty() && !is_reserved(name) && !from.starts_with("builtin:") &&
        (access(file.c_str(), F_OK) == 0 || errno != ENOENT)) {
      return Location{file};
    }
    if (const auto text = builtin_file(name).text; !text.empty())
      return {{"builtin:" + name, text}};
    return std::nullopt;
  }

  /// `from` is the file that names it, if one does.
  std::optional<Location> locate(const std::string& name, const std::string& from = "") {
    if (looks_like_file(name)) {
      if (name.starts_with('/') || from.find('/') == std::string::npos) return Location{name};
      return Location{from.substr(0, from.rfind('/') + 1) +
                      name.substr(name.starts_with("./") ? 2 : 0)};
    }
    if (std::optional<Location> named = find_named(name, from)) return named;
    const std::vector<CatalogEntry> entries = catalog_.list();
    const std::vector<std::string_view> names = names_in(entries);
    const std::string meant = name + (access((name + ".yaml").c_str(), F_OK) == 0 ? ".yaml" : "");
    diagnostics_.emplace_back(
        Code::Unreadable, start_of(name), "No policy is named " + in_quotes(name),
        fmt::format("{} (for a file, write ./{})", suggest(name, names), meant));
    return std::nullopt;
  }

  std::optional<Policy> merge(std::span<const Location> locations,
                              std::span<const Reference> without = {}) && {
    try {
      merged_.rules.reserve(kUsualRules);
      Part whole;
      begin_leaving_out(without, "");
      for (const Location& location : locations) {
        const Part* part = include(location);
        if (part == nullptr) return std::nullopt;
        whole.left_out.insert(part->left_out.begin(), part->left_out.end());
        merge_settings(merged_, part->settings);
        merged_.name += (&location == locations.data() ? "" : "+") + part->settings.name;
        merged_.description = part->settings.description;
        merged_.span = part->settings.span;
      }
      end_leaving_out(whole, without.size());
    } catch (FatalDiagnostic& fatal) {
      diagnostics_.push_back(std::move(fatal.diagnostic));
      return std::nullopt;
    }
    return std::move(merged_);
  }

 private:
  struct Part {
    Policy settings;   ///< its own over those of what it extends
    size_t depth = 0;  ///< of the longest chain of `extends` that starts here
    bool complete = false;
    bool readable = true;
    /// By identity, what it extends and a policy above it left out. Another may still want those.
    std::map<std::string, Location> left_out;
  };

  /// An entry of a `without` that is in force.
  struct Omission {
    Reference entry;
    std::string file;  ///< the identity of what it names, if that is a file

    bool covers(const std::string& identity) const {
      return identity == file || identity == "builtin:" + entry.text;
    }
  };

  void begin_leaving_out(std::span<const Reference> without, const std::string& from) {
    for (const Reference& entry : without) {
      const auto location =
          looks_like_file(entry.text) ? locate(entry.text, from) : find_named(entry.text);
      omissions_.push_back({entry, location ? location->identity() : ""});
    }
  }

  void end_leaving_out(Part& part, size_t count) {
    const std::span<const Omission> ending = std::span(omissions_).last(count);
    std::vector<std::string> used;
    for (const Omission& omission : ending) {
      const size_t before = used.size();
      for (const auto& [identity, location] : part.left_out) {
        if (omission.covers(identity)) used.push_back(identity);
      }
      if (used.size() != before) continue;
      diagnostics_.emplace_back(
          Code::InvalidExtends, omission.entry.span,
          in_quotes(omission.entry.text) + " cannot be left out, as nothing here extends it",
          "check the name; a policy leaves out only what its own \"extends\" brings in");
      if (omission.file.empty()) respell_name(omission.entry);
    }
    for (const std::string& identity : used) part.left_out.erase(identity);
    omissions_.resize(omissions_.size() - count);
  }

  bool is_left_out(const std::string& identity) const {
    return std::ranges::any_of(omissions_, [&](const Omission& o) { return o.covers(identity); });
  }

  /// Merges in what `part` was first read without, if it is wanted this time.
  void make_up_for(Part& part) {
    for (const auto& [identity, location] : std::exchange(part.left_out, {})) {
      if (is_left_out(identity)) {
        part.left_out.emplace(identity, location);
      } else if (const Part* parent = include(location)) {
        Policy settings = parent->settings;
        merge_settings(settings, part.settings);
        merge_settings(part.settings, settings);
        part.left_out.insert(parent->left_out.begin(), parent->left_out.end());
      }
    }
  }

  /// A pipe has no name that could be written to later.
  void note_file(const Location& location) {
    boost::system::error_code error;
    if (!location.text.empty() || !fs::is_regular_file(location.name, error)) return;
    const std::string path = fs::absolute(location.name, error).string();
    const bool is_descriptor = path.starts_with("/dev/") || path.starts_with("/proc/");
    merged_.files.push_back(is_descriptor ? location.identity() : path);
  }

  std::optional<Policy> read(const Location& location) {
    if (!location.text.empty()) {
      const std::string name = location.name.substr(location.name.find(':') + 1);
      return builtin_file(name).read(location.name, diagnostics_);
    }
    const std::optional<std::string> bytes = catalog_.read_file_(location.name, diagnostics_);
    if (!bytes) return std::nullopt;
    Diagnostics found;
    std::optional<Policy> policy = read_policy(source_name(location.name), *bytes, found);
    const bool oversized = !found.empty() && found.back().code == Code::LimitExceeded;
    if (const auto format =
            has_errors(found) && !oversized ? detect_foreign_format(*bytes) : std::nullopt) {
      const std::string name(name_of(*format));
      diagnostics_.emplace_back(
          Code::ForeignFormat, start_of(source_name(location.name)),
          "This is not an Assay policy, but a file in the format " + name,
          fmt::format("convert it: assay policy import --from {} {}", name, location.name));
      return std::nullopt;
    }
    std::ranges::move(found, std::back_inserter(diagnostics_));
    return policy;
  }

  const Part* include(const Location& location) {
    const auto [entry, fresh] = parts_.try_emplace(location.identity());
    Part& part = entry->second;
    if (!fresh && part.complete) make_up_for(part);
    if (!fresh) return part.readable ? &part : nullptr;
    std::optional<Policy> own = read(location);
    part.readable = own.has_value();
    if (!own) return nullptr;

    chain_.push_back(location.name);
    note_file(location);
    begin_leaving_out(own->without, location.name);
    for (const Reference& parent : own->extends) extend(part, parent);
    end_leaving_out(part, own->without.size());
    chain_.pop_back();
    merge_settings(part.settings, *own);
    merge_lists(merged_, *own);
    if (merged_.rules.size() > kMaxRules) exceed(Limit::Rules, own->span);
    if (std::max(merged_.net.connect.size(), merged_.net.bind.size()) > kMaxEndpoints) {
      exceed(Limit::Endpoints, own->span);
    }
    part.settings.name = own->name;
    part.settings.description = own->description;
    part.settings.span = own->span;
    part.complete = true;
    return &part;
  }

  /// Adds to the last diagnostic the name that `unknown` is probably a misspelling of.
  void respell_name(const Reference& unknown) {
    const std::vector<CatalogEntry> entries = catalog_.list();
    respell(diagnostics_.back(), unknown.text, closest(unknown.text, names_in(entries)));
  }

  void extend(Part& part, const Reference& reference) {
    if (chain_.size() > kMaxExtendsDepth) exceed(Limit::ExtendsDepth, reference.span);
    const size_t reported = diagnostics_.size();
    const std::optional<Location> location = locate(reference.text, chain_.back());
    if (location && !omissions_.empty() && is_left_out(location->identity())) {
      part.left_out.emplace(location->identity(), *location);
      return;
    }
    const bool relative =
        relative_ && looks_like_file(reference.text) && !reference.text.starts_with('/');
    if (extended_ != nullptr && location && location->text.empty()) {
      extended_->push_back({location->identity(), reference.span, relative});
    }
    if (inclusions_ != nullptr && location)
      inclusions_->push_back({location->name, reference.span});
    const bool was_relative = std::exchange(relative_, relative);
    const Part* parent = location ? include(*location) : nullptr;
    relative_ = was_relative;
    if (parent == nullptr) {
      // Here it is a fault of this policy, and not a failure to do the job.
      if (diagnostics_.size() > reported && diagnostics_.back().code == Code::Unreadable) {
        diagnostics_.back().code = Code::InvalidExtends;
        diagnostics_.back().span = reference.span;
        if (!location) respell_name(reference);
      }
    } else if (!parent->complete) {
      diagnostics_.emplace_back(Code::InvalidExtends, reference.span,
                                fmt::format("Policies extend each other in a cycle: {} -> {}",
                                            join(chain_, " -> "), location->name),
                                "move what they share to a policy that extends neither");
    } else {
      part.depth = std::max(part.depth, parent->depth + 1);
      if (part.depth > kMaxExtendsDepth) exceed(Limit::ExtendsDepth, reference.span);
      merge_settings(part.settings, parent->settings);
      part.left_out.insert(parent->left_out.begin(), parent->left_out.end());
    }
  }

  const Catalog& catalog_;
  Diagnostics& diagnostics_;
  std::vector<ExtendedFile>* extended_;
  std::vector<Inclusion>* inclusions_ = nullptr;
  bool relative_ = true;  ///< only relative paths led to the policy being read
  std::map<std::string, Part> parts_;
  std::vector<std::string> chain_;  ///< the policies being read, outermost first
  std::vector<Omission> omissions_;
  Policy merged_;
};

std::optional<Policy> Catalog::load_all(std::span<const std::string> names_or_files,
                                        Diagnostics& diagnostics,
                                        std::span<const Reference> without) const {
  Loader loader(*this, diagnostics);
  std::vector<Location> locations;
  for (const std::string& name : names_or_files) {
    std::optional<Location> location = loader.locate(name);
    if (!location) return std::nullopt;
    locations.push_back(std::move(*location));
  }
  return std::move(loader).merge(locations, without);
}

std::optional<Policy> Catalog::load_file(const std::string& file, Diagnostics& diagnostics) const {
  const Location location{file};
  return Loader(*this, diagnostics).merge({&location, 1});
}

std::optional<Policy> Catalog::load_file(const std::string& file, Diagnostics& diagnostics,
                                         std::vector<Inclusion>& inclusions) const {
  const Location location{file};
  Loader loader(*this, diagnostics);
  loader.list_inclusions_in(inclusions);
  return std::move(loader).merge({&location, 1});
}

std::optional<Location> Catalog::locate(const std::string& entry, const std::string& from) const {
  Diagnostics unknown_name;
  return Loader(*this, unknown_name).locate(entry, from);
}

std::optional<Policy> Catalog::load_operand(const std::string& operand, Diagnostics& diagnostics,
                                            std::vector<ExtendedFile>& extended) const {
  Loader loader(*this, diagnostics, &extended);
  boost::system::error_code error;
  const bool exists = fs::exists(operand, error) && !fs::is_directory(operand, error);
  const bool is_file = operand == "-" || (exists && !loader.find_named(operand));
  const std::optional<Location> location = is_file ? Location{operand} : loader.locate(operand);
  return location ? std::move(loader).merge({&*location, 1}) : std::nullopt;
}

std::vector<CatalogEntry> Catalog::list() const {
  using Kind = CatalogEntry::Kind;
  std::vector<CatalogEntry> entries;
  for (const EmbeddedFile& file : embedded_files()) {
    const fs::path path{std::string(file.path)};
    const std::string directory = path.parent_path().string();
    if (directory != kBuiltinDirectory && directory != kFragmentDirectory) continue;
    entries.push_back({directory == kBuiltinDirectory ? Kind::BuiltIn : Kind::Fragment,
                       path.stem().string(), "", summary_of(file.text)});
  }

  boost::system::error_code error;
  for (fs::directory_iterator it(user_directory_, error), end; !error && it != end;
       it.increment(error)) {
    const std::string name = it->path().stem().string();
    if (it->path().extension() != ".yaml" || is_reserved(name)) continue;
    std::erase_if(entries, [&](const CatalogEntry& entry) { return entry.name == name; });
    entries.push_back({Kind::User, name, it->path().string(), ""});
  }
  std::ranges::sort(entries, {}, [](const auto& e) { return std::tie(e.kind, e.name); });
  return entries;
}

std::vector<Rule> baseline_rules(std::string_view part) {
  const std::string name = fmt::format("baseline/{}", part);
  std::vector<Rule> rules = builtin_file(name).make_rules("builtin:" + name);
  for (Rule& rule : rules) rule.origin = Origin::Baseline;
  return rules;
}

std::string_view sensitive_list() { return embedded("policy/sensitive.yaml").text; }

std::string_view starter_policy() {
  return embedded("builtin-policies/templates/starter.yaml").text;
}

std::string policy_schema() {
  Json schema = Json::parse(embedded("policy/language/value_types.json").text);
  const Json types = schema["types"];
  schema.erase("types");
  for (const Key& key : policy_keys()) {
    Json& parent = key.section().empty() ? schema : schema["properties"][key.section()];
    Json& entry = parent["properties"][key.leaf()] = {{"description", key.help}};
    entry.update(types.at(key.value.type));
    if (key.value.choices != nullptr) entry.update(key.value.choices());
  }
  return schema.dump(2) + "\n";
}

}  // namespace assay
