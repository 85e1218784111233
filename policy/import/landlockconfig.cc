// The JSON and TOML of github.com/landlock-lsm/landlockconfig. It refuses a key that it does not
// know, and Assay has a counterpart to each that it does, so there is no table of settings here.

#include <algorithm>
#include <charconv>
#include <unordered_map>

#include "base/text.h"
#include "policy/import/formats.h"
#include "policy/import/path_template.h"

namespace assay {
namespace {

// clang-format off
enum class Bit {
  Execute, WriteFile, ReadFile, ReadDir, RemoveDir, RemoveFile, MakeChar, MakeDir, MakeReg,
  MakeSock, MakeFifo, MakeBlock, MakeSym, Refer, Truncate, IoctlDev,
  BindTcp, ConnectTcp,
  AbstractUnixSocket, Signal,
};
constexpr std::string_view kBitNames[] = {
    "execute", "write_file", "read_file", "read_dir", "remove_dir", "remove_file", "make_char",
    "make_dir", "make_reg", "make_sock", "make_fifo", "make_block", "make_sym", "refer", "truncate",
    "ioctl_dev",
    "bind_tcp", "connect_tcp",
    "abstract_unix_socket", "signal",
};
// clang-format on
using Bits = Flags<Bit>;

constexpr Bits kRead = {Bit::ReadFile, Bit::ReadDir};
constexpr Bits kChange = {Bit::WriteFile, Bit::RemoveDir, Bit::RemoveFile, Bit::MakeDir,
                          Bit::MakeReg,   Bit::MakeSock,  Bit::MakeFifo,   Bit::MakeSym};
constexpr Bits kWrite = kChange | Bits{Bit::Refer, Bit::Truncate, Bit::IoctlDev};
constexpr Bits kDevices = {Bit::MakeChar, Bit::MakeBlock};
constexpr Bits kFs = kRead | kWrite | kDevices | Bits{Bit::Execute};
constexpr Bits kNet = {Bit::BindTcp, Bit::ConnectTcp};
constexpr Bits kScopes = {Bit::AbstractUnixSocket, Bit::Signal};

Bits known_to(int abi) {
  Bits bits = kFs - Bits{Bit::Refer, Bit::Truncate, Bit::IoctlDev};
  if (abi >= 2) bits.add(Bit::Refer);
  if (abi >= 3) bits.add(Bit::Truncate);
  if (abi >= 4) bits |= kNet;
  if (abi >= 5) bits.add(Bit::IoctlDev);
  if (abi >= 6) bits |= kScopes;
  return bits;
}

std::vector<std::string_view> names_in(Bits bits) {
  std::vector<std::string_view> names;
  for (size_t i = 0; i < std::size(kBitNames); ++i) {
    if (bits.has(static_cast<Bit>(i))) names.push_back(kBitNames[i]);
  }
  return names;
}

std::optional<Bits> group_named(std::string_view name, Bits category) {
  if (name == "all") return category;
  if (category != kFs) return std::nullopt;
  if (name == "read_execute") return kRead | Bits{Bit::Execute, Bit::Refer};
  if (name == "read_write") return kFs - Bits{Bit::Execute};
  return std::nullopt;
}

/// Zero unless `text` is a whole number above it.
int abi_number(std::string_view text) {
  int abi = 0;
  const char* end = text.data() + text.size();
  return std::from_chars(text.data(), end, abi).ptr == end ? std::max(abi, 0) : 0;
}

/// One list of access names.
struct AccessList {
  Bits all;
  Bits named;     ///< one by one, not through a group
  Bits excepted;  ///< as "-name"
};

class LandlockImporter {
 public:
  LandlockImporter(const Node& root, Syntax syntax, Diagnostics& diagnostics)
      : root_(root), json_(syntax == Syntax::Json), in_(root, syntax, {}, diagnostics) {}

  Policy run() && {
    const Node nothing;
    Field variables{&root_, &nothing};
    Field rulesets = variables;
    Field paths = variables;
    Field ports = variables;
    in_.read().keys({&root_, &root_}, {{"abi", [&](In f) { read_abi(f); }},
                                       {"variable", keep(variables)},
                                       {"ruleset", keep(rulesets)},
                                       {spelt("pathBeneath", "path_beneath"), keep(paths)},
                                       {spelt("netPort", "net_port"), keep(ports)}});
    templates_.define(variables);
    for (In entry : in_.items(rulesets)) read_ruleset(entry);
    for (In entry : in_.items(paths)) read_path_rule(entry);
    for (In entry : in_.items(ports)) read_port_rule(entry);

    // A category that no ruleset mentions is restricted in full by versions that require "abi".
    if (abi_ != 0) handled_ |= known_to(abi_) - listed_;
    handled_ = handled_ - excepted_;
    in_.set(Baseline::None);
    in_.set(EnvMode::Inherit);
    add_file_rules();
    set_network();
    return std::move(in_).finish();
  }

 private:
  using In = const Field&;

  struct Grant {
    std::string path;
    Span span;
    Span access_span;
    Bits bits;
    Bits named;
  };

  static std::function<void(In)> keep(Field& out) {
    return [&out](In f) { out = f; };
  }

  std::string_view spelt(std::string_view json, std::string_view toml) const {
    return json_ ? json : toml;
  }

  void read_abi(In field) {
    states_abi_ = true;
    abi_ = field.value->kind == Node::Kind::Plain ? abi_number(field.value->text) : 0;
    if (abi_ == 0)
      in_.read().wrong_type(field, "a number from 1 up", "give a Landlock ABI version");
  }

  /// Takes "abi.all" and the like, and the older "v5.all".
  bool read_group(In item, Bits category, AccessList& out) {
    const std::string_view text = item.value->text;
    const size_t dot = text.find('.');
    const std::optional<Bits> group = group_named(text.substr(dot + 1), category);
    if (dot == std::string_view::npos || !group) return false;
    const int abi = text.starts_with('v') ? abi_number(text.substr(1, dot - 1)) : 0;
    if (abi == 0 && text.substr(0, dot) != "abi") return false;
    if (abi == 0 && !states_abi_) {
      in_.read().report(Code::MissingKey, item.span(), in_quotes(text) + " needs the key \"abi\"",
                        "give the Landlock ABI version at the top of the file");
    }
    out.all |= *group & known_to(abi == 0 ? abi_ : abi);
    return true;
  }

  AccessList read_access(In list, Bits category, bool in_ruleset) {
    AccessList out;
    for (In item : in_.strings(list)) {
      if (read_group(item, category, out)) continue;
      std::string_view name = item.value->text;
      const bool negative = in_ruleset && name.starts_with('-');
      if (negative) name.remove_prefix(1);
      const auto bit = static_cast<Bit>(std::ranges::find(kBitNames, name) - kBitNames);
      if (category.has(bit)) {
        (negative ? out.excepted : out.named).add(bit);
      } else {
        in_.read().report(Code::InvalidPermission, item.span(),
                          "Invalid permission " + in_quotes(item.value->text),
                          suggest(name, names_in(category)));
      }
    }
    out.all |= out.named;
    return out;
  }

  void read_ruleset(In entry) {
    if (!in_.is_mapping(entry)) return;
    const auto handle = [&](Bits category) {
      return [this, category](In list) {
        const AccessList access = read_access(list, category, true);
        listed_ |= category;
        handled_ |= access.all;
        excepted_ |= access.excepted;
      };
    };
    in_.read().keys(entry, {{spelt("handledAccessFs", "handled_access_fs"), handle(kFs)},
                            {spelt("handledAccessNet", "handled_access_net"), handle(kNet)},
                            {"scoped", handle(kScopes)}});
  }

  /// The two fields that every rule has: its access, and the list named `key`.
  std::optional<std::pair<Field, Field>> read_rule(In entry, std::string_view key) {
    if (!in_.is_mapping(entry)) return std::nullopt;
    const std::string_view access_key = spelt("allowedAccess", "allowed_access");
    Field access{};
    Field list{};
    const bool known = in_.read().keys(entry, {{access_key, keep(access)}, {key, keep(list)}});
    if (access.key != nullptr && list.key != nullptr) return std::pair{access, list};
    if (known) {
      in_.read().report(Code::MissingKey, entry.span(),
                        "This rule has no " + in_quotes(list.key == nullptr ? key : access_key),
                        "add it, as a list");
    }
    return std::nullopt;
  }

  void read_path_rule(In entry) {
    const auto rule = read_rule(entry, "parent");
    if (!rule) return;
    const AccessList access = read_access(rule->first, kFs, false);
    handled_ |= access.all;
    for (In parent : in_.paths(rule->second)) {
      for (const std::string& text : templates_.expand(*parent.value)) {
        if (!in_.is_path(text, parent.span())) break;
        const auto [index, fresh] = grant_index_.emplace(rule_path(text), grants_.size());
        if (fresh) grants_.push_back({index->first, parent.span(), rule->first.key->span});
        grants_[index->second].bits |= access.all;
        grants_[index->second].named |= access.named;
      }
    }
  }

  void read_port_rule(In entry) {
    const auto rule = read_rule(entry, "port");
    if (!rule) return;
    const Bits access = read_access(rule->first, kNet, false).all;
    handled_ |= access;
    for (In item : in_.items(rule->second)) {
      const std::string& text = item.value->text;
      const std::optional<uint16_t> port = parse_port(text);
      if (!port || item.value->kind != Node::Kind::Plain) {
        in_.read().wrong_type(item, "a number from 0 to 65535", "list TCP ports, without quotes");
      } else if (*port == 0) {
        in_.not_imported(item.span(), "Port 0 is not imported",
                         "\"*:*\" in net.bind lets the kernel pick a port, or the command");
      } else {
        if (access.has(Bit::ConnectTcp)) in_.open(Direction::Connect, "*", text, item.span());
        if (access.has(Bit::BindTcp)) in_.open(Direction::Bind, "*", text, item.span());
      }
    }
  }

  /// Landlock allows everywhere what it does not handle. The result does so for a right that a
  /// ruleset leaves out in full.
  void add_file_rules() {
    const Bits unhandled = kFs - handled_ - Bits{Bit::Refer};
    Bits kept_in = unhandled & (kRead | kChange);
    Rights everywhere;
    // Without "abi", a file that says nothing of files does not restrict them.
    const bool is_meant = listed_.overlaps(kFs) || !handled_.overlaps(kFs);
    if (is_meant && !handled_.overlaps(kRead)) {
      everywhere.add(Right::Read);
      if (unhandled.has(Bit::Execute)) everywhere.add(Right::Execute);
      kept_in = kept_in - kRead;
    }
    if (is_meant && !handled_.overlaps(kWrite - Bits{Bit::Refer})) {
      everywhere.add(Right::Write);
      kept_in = kept_in - kChange;
      in_.wider(root_.span, "Files can be moved between any two directories",
                "Landlock refuses that without \"refer\"; replace the rule for /** with paths");
    }
    if (!everywhere.empty()) in_.allow("/**", everywhere, root_.span);
    if (!kept_in.empty()) {
      in_.not_imported(
          root_.span,
          fmt::format("The original allows {} everywhere", join(names_in(kept_in), ", ")),
          "the result allows them only with its rules; add the paths that need them");
    }
    if (everywhere.empty() && grants_.empty()) {
      in_.not_imported(
          root_.span, "This file restricts files and allows none, so no program can start under it",
          fmt::format("with \"abi\", files that no ruleset mentions are restricted in full; to "
                      "leave them open, give {} as an empty list",
                      spelt("handledAccessFs", "handled_access_fs")));
    }
    for (const Grant& grant : grants_) add_grant(grant, unhandled);
  }

  void add_grant(const Grant& grant, Bits unhandled) {
    Rights rights;
    Bits granted;
    if (grant.bits.has(Bit::ReadFile)) {
      rights.add(Right::Read);
      granted |= kRead;
    }
    if (grant.bits.overlaps(kChange | Bits{Bit::Truncate})) {
      rights.add(Right::Write);
      granted |= kWrite;
    }
    if (grant.bits.has(Bit::Execute) || (rights.has(Right::Read) && unhandled.has(Bit::Execute))) {
      rights.add(Right::Execute);
    }
    if (!rights.empty()) in_.allow(tree(grant.path), rights, grant.span);

    if (grant.bits.has(Bit::ReadDir) && !rights.has(Right::Read)) {
      in_.allow(grant.path, {Right::Read}, grant.span);
      in_.not_imported(grant.access_span, "read_dir alone is imported for the directory itself",
                       "\"DIR/**\" would list its subdirectories, but also read its files");
    }
    if (const Bits extra = granted - grant.bits - unhandled; !extra.empty()) {
      in_.wider(grant.access_span, "The result also allows " + join(names_in(extra), ", "),
                "Assay's rights are read, write and execute, each as a whole");
    }
    if (const Bits lost = (grant.named & (kDevices | kWrite)) - granted; !lost.empty()) {
      in_.not_imported(grant.access_span, "Not imported: " + join(names_in(lost), ", "),
                       "refer and ioctl_dev come with write; Assay never makes device nodes");
    }
  }

  void set_network() {
    NetPolicy& net = in_.policy().net;
    if (!handled_.overlaps(kNet)) {
      net.connect.clear();
      net.bind.clear();
      return in_.set(NetMode::Allow);
    }
    in_.set(NetMode::Block);
    if (!handled_.has(Bit::ConnectTcp)) in_.open(Direction::Connect, "*", "*", root_.span);
    if (!handled_.has(Bit::BindTcp)) in_.open(Direction::Bind, "*", "*", root_.span);
    in_.not_imported(root_.span, "The original restricts TCP alone; the result blocks UDP as well",
                     "name lookup works when net.connect has a port, or with \"dns: true\"");
  }

  const Node& root_;
  bool json_;
  Importer in_;
  TemplateExpander templates_{in_};
  bool states_abi_ = false;
  int abi_ = 0;
  Bits listed_;  ///< the categories that a ruleset mentions
  Bits handled_;
  Bits excepted_;
  std::vector<Grant> grants_;
  std::unordered_map<std::string, size_t> grant_index_;
};

}  // namespace

Policy from_landlockconfig(const Node& root, Syntax syntax, Diagnostics& diagnostics) {
  return LandlockImporter(root, syntax, diagnostics).run();
}

}  // namespace assay
