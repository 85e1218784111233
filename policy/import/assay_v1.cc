// Files with `api_version: assay/v1`, of github.com/Rul1an/assay.

#include "base/text.h"
#include "policy/import/formats.h"
#include "policy/import/importer.h"

namespace assay {
namespace {

constexpr Unsupported kUnsupportedInV1[] = {
    {"extends", Unsupported::Other,
     "assay/v1 resolves no packs; import each and merge the results"},
    {"env", Unsupported::Other, "assay/v1 does not enforce it; see \"env\" in an Assay policy"},
    {"processes", Unsupported::Other, "assay/v1 does not enforce it"},
    {"meta", Unsupported::Other, "it has no effect on the sandbox"},
};

constexpr std::string_view kV1Variables[] = {"${HOME}", "${CWD}", "${USER}"};
constexpr PathSyntax kPaths{.tilde = true, .variables = kV1Variables};

void read_allows(const Field& list, Importer& in) {
  for (const Field& item : in.paths(list)) {
    const std::string& text = item.value->text;
    in.allow(tree(rule_path(text, kPaths)), kAllRights, item.span());
    if (text.ends_with("/**") || text.find("${TMPDIR}") != std::string::npos) {
      in.not_imported(item.span(), in_quotes(text) + " is literal text, as it is in assay/v1",
                      "name the directory without \"/**\"; the temporary one is always granted");
    }
  }
}

void read_denies(const Field& list, Importer& in) {
  for (const Field& item : in.paths(list)) {
    // Taken literally, "dir/**" would guard nothing.
    std::string_view text = item.value->text;
    if (text.ends_with("/**")) text.remove_suffix(2);
    in.deny(rule_path(text, kPaths), kAllRights, item.span());
  }
}

void read_ports(const Field& list, Importer& in) {
  for (const Field& item : in.strings(list)) {
    in.set(NetMode::Block);
    std::string_view text = item.value->text;
    if (text.starts_with("tcp:")) text.remove_prefix(4);
    if (const uint16_t port = parse_port(text).value_or(0); port != 0) {
      in.open(Direction::Connect, "*", std::to_string(port), item.span());
    } else {
      in.leave_out(item.value->text, Unsupported::Other, item.span(),
                   "assay/v1 enforces only TCP ports; add it to net.connect as \"HOST:PORT\"");
    }
  }
}

void read_net(const Field& section, Importer& in) {
  std::vector<Field> denies;
  in.settings(section, "net.",
              {{"allow", [&](const Field& f) { read_ports(f, in); }},
               {"deny", [&](const Field& f) { denies = in.strings(f); }}});
  for (const Field& item : denies) {
    in.set(NetMode::Block);
    if (in.policy().net.connect.empty()) return;
    in.leave_out(item.value->text, Unsupported::Restriction, item.span(),
                 "Assay has no network denies; put addresses in place of net.connect's bare ports");
  }
}

}  // namespace

Policy from_assay_v1(const Node& root, Diagnostics& diagnostics) {
  using In = const Field&;
  Importer in(root, Syntax::Yaml, kUnsupportedInV1, diagnostics);
  if (!member(root, "api_version") && !member(root, "fs") && !member(root, "net")) {
    in.read().report(Code::MissingKey, root.span, "This is not an assay/v1 policy",
                     "one has \"api_version\", \"fs\" or \"net\"; check --from");
  }
  in.allow("${CWD}/**", {Right::Read, Right::Execute}, root.span);
  in.wider(root.span, "Assay's baseline may grant system files that assay/v1's does not",
           "\"assay sandbox --verbose\" lists it; \"baseline: command\" grants less");

  const auto version = [&](In f) {
    if (f.value->text == "assay/v1") return;
    in.read().wrong_type(f, "\"assay/v1\"", "no other version can be imported");
  };
  const auto fs = [&](In section) {
    in.settings(section, "fs.",
                {{"allow", [&](In f) { read_allows(f, in); }},
                 {"deny", [&](In f) { read_denies(f, in); }}});
  };
  in.settings({&root, &root}, "",
              {{"api_version", version}, {"fs", fs}, {"net", [&](In f) { read_net(f, in); }}});
  return std::move(in).finish();
}

}  // namespace assay
