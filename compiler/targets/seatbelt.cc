#include <set>

#include "base/text.h"
#include "compiler/targets/target.h"

// In a profile the last matching rule decides, so every deny comes after every allow.

namespace assay {
namespace {

constexpr std::string_view kPreamble = R"((version 1)
(deny default)
(allow process-fork)
(allow signal (target same-sandbox))
(allow process-info* (target same-sandbox))
(allow sysctl-read)
(allow file-read-metadata)
)";

// What the baselines come to on macOS. /System as a whole would take in the data volume.
constexpr std::string_view kCommandBaseline =
    R"((allow file-read-data file-write-data (literal "/dev/null"))
(allow file-read-data (literal "/"))
(allow file-read-data (subpath "/usr/lib") (subpath "/System/Library")
  (subpath "/System/Volumes/Preboot/Cryptexes") (subpath "/private/var/db/dyld"))
)";
constexpr std::string_view kSystemBaseline =
    R"((allow file-read-data process-exec (subpath "/bin") (subpath "/sbin") (subpath "/usr/bin")
  (subpath "/usr/sbin") (subpath "/usr/libexec") (subpath "/usr/share"))
(allow file-read-data (literal "/dev/random") (literal "/dev/urandom")
  (literal "/private/etc/ssl/cert.pem") (literal "/private/etc/ssl/openssl.cnf")
  (subpath "/private/var/db/timezone"))
(allow file-read-data file-write-data file-ioctl (literal "/dev/zero") (literal "/dev/tty"))
)";
constexpr std::string_view kResolver =
    "(allow network-outbound (literal \"/private/var/run/mDNSResponder\"))\n";

std::string string_of(const std::string& text) {
  if (!is_utf8(text) || has_control_byte(text)) {
    throw Unspellable{text, "a profile holds only UTF-8 without control characters"};
  }
  std::string out = "\"";
  for (const char c : text) out.append(c == '"' || c == '\\' ? "\\" : "").push_back(c);
  return out + "\"";
}

/// Seatbelt sees paths after symlinks, and on macOS these three are symlinks.
std::string on_macos(const std::string& path) {
  const bool linked = contains("/etc", path) || contains("/tmp", path) || contains("/var", path);
  return linked ? "/private" + path : path;
}

std::string regex_literal(std::string_view text) {
  constexpr std::string_view kSpecial = "\\^$.|?*+()[]{}";
  std::string out;
  for (const char c : text) out.append(kSpecial.find(c) == kSpecial.npos ? "" : "\\").push_back(c);
  return out;
}

std::string regex_of_name(std::string_view glob) {
  std::string out;
  for (size_t i = 0; i < glob.size(); ++i) {
    if (glob[i] == '*' || glob[i] == '?') {
      out += glob[i] == '*' ? "[^/]*" : "[^/]";
    } else {
      if (glob[i] == '\\' && i + 1 < glob.size()) ++i;
      out += regex_literal(glob.substr(i, 1));
    }
  }
  return "/" + out;
}

/// Matches what `globs` do beneath `base`. It has no anchor at its end.
std::string regex_of(const std::string& base, std::span<const std::string> globs) {
  std::string out = "^" + (base == "/" ? "" : regex_literal(on_macos(base)));
  for (const std::string& glob : globs) out += glob == "**" ? "(/[^/]+)*" : regex_of_name(glob);
  return out;
}

std::string regex_filter(const std::string& regex) {
  return fmt::format("(regex {})", string_of(regex));
}

/// A rule on one operation outranks any on its family, so both effects name the same ones.
std::string operations(Rights rights, Effect effect) {
  std::string out;
  if (rights.has(Right::Read)) out += " file-read-data file-read-xattr";
  if (rights.has(Right::Write)) out += " file-write* file-write-data file-ioctl";
  if (rights.has(Right::Execute)) out += " process-exec";
  return (effect == Effect::Allow ? "(allow" : "(deny") + out;
}

class ProfileWriter {
 public:
  explicit ProfileWriter(const Compilation& compilation)
      : compilation_(compilation),
        resolved_(compilation.resolved),
        evaluator_(resolved_.rules),
        out_{std::string(kPreamble), Report(compilation)} {}

  Output run() && {
    if (resolved_.baseline != Baseline::None) out_.text += kCommandBaseline;
    if (resolved_.baseline == Baseline::System) out_.text += kSystemBaseline;
    add_network();
    for (rule_ = 0; rule_ < resolved_.rules.size(); ++rule_) {
      if (rule().effect == Effect::Allow) add_allow();
    }
    for (rule_ = 0; rule_ < resolved_.rules.size(); ++rule_) {
      if (rule().effect == Effect::Deny) add_deny();
    }
    const EnvPolicy& env = compilation_.policy.env;
    if (env.mode != EnvMode::Inherit || !env.set.empty()) {
      out_.report.setting("env").add(Fidelity::Wider, "a profile cannot change the environment");
    }
    out_.report.setting("fs").add(Fidelity::Exact, "this output has never been run on macOS");
    out_.report.leave_gaps({}, compilation_.policy);
    return std::move(out_);
  }

 private:
  const ResolvedRule& rule() const { return resolved_.rules[rule_]; }
  void remark(Fidelity fidelity, const char* text) { out_.report.rules[rule_].add(fidelity, text); }
  void write(const std::string& head, const std::string& filter) {
    out_.text += fmt::format("{} {})\n", head, filter);
  }

  bool is_temporary(const std::string& path) const {
    return !compilation_.tmpdir_exists && contains(compilation_.context.tmpdir, path);
  }

  std::string path_filter(const std::string& kind, const std::string& path) const {
    if (!is_temporary(path)) return fmt::format("({} {})", kind, string_of(on_macos(path)));
    const std::string rest = path.substr(compilation_.context.tmpdir.size());
    const std::string tmpdir = "(param \"TMPDIR\")";
    return fmt::format(
        "({} {})", kind,
        rest.empty() ? tmpdir : fmt::format("(string-append {} {})", tmpdir, string_of(rest)));
  }

  std::string beneath_filter(const std::string& path) const {
    return fmt::format("(require-all {} (require-not {}))", path_filter("subpath", path),
                       path_filter("literal", path));
  }

  void add_allow() {
    const ResolvedRule& allow = rule();
    if (allow.origin == Origin::Baseline && !contains(compilation_.context.tmpdir, allow.base)) {
      return remark(Fidelity::Exact, "a list for macOS takes its place");
    }
    if (allow.rights.empty()) return;
    if (!allow.glob.empty() || allow.form == Form::Children) return allow_pattern();
    if (allow.places.empty()) return;
    if (allow.form == Form::Tree)
      return allow_tree(path_filter("literal", allow.base), beneath_filter(allow.base));
    allow_itself(path_filter("literal", allow.base));
    if (allow.rights.has(Right::Write))
      remark(Fidelity::Narrower, "cannot create, rename or delete");
  }

  /// A name belongs to its directory, so this lets nobody create or delete it.
  void allow_itself(const std::string& filter) {
    const Rights rights = rule().rights;
    write(operations(rights - Rights{Right::Write}, Effect::Allow) +
              (rights.has(Right::Write) ? " file-write-data file-ioctl" : ""),
          filter);
  }

  void allow_tree(const std::string& top, const std::string& beneath) {
    allow_itself(top);
    const bool writes = rule().rights.has(Right::Write);
    write(operations(rule().rights, Effect::Allow) + (writes ? " network-outbound" : ""), beneath);
  }

  void allow_pattern() {
    const ResolvedRule& allow = rule();
    if (is_temporary(allow.base)) return;  // it starts empty, so nothing matches
    if (allow.form == Form::Children) {
      if (allow.rights.has(Right::Read)) {
        write(operations({Right::Read}, Effect::Allow), path_filter("literal", allow.base));
      }
      return allow_itself(regex_filter(regex_of(allow.base, {}) + "/[^/]+$"));
    }
    const std::string regex = regex_of(allow.base, allow.glob);
    if (allow.form == Form::Exact) return allow_itself(regex_filter(regex + "$"));
    allow_tree(regex_filter(regex + "$"), regex_filter(regex + "/"));
  }

  void add_deny() {
    const ResolvedRule& deny = rule();
    const std::string head = operations(deny.rights, Effect::Deny) +
                             (deny.rights.has(Right::Write) ? " network-outbound" : "");
    if (!deny.glob.empty() && !is_temporary(deny.base)) {
      write(head, pattern_filter());
      pin_parents(child_of(deny.base, "match"));
      if (deny.glob.size() > 1 && evaluator_.allows().beneath(deny.base).has(Access::Entry)) {
        remark(Fidelity::Wider,
               "a directory on the way to a match can be moved out of the pattern");
      }
    }
    for (const Place& place : deny.places) {
      const bool beneath = place.reach == Reach::Beneath;
      write(head, beneath ? beneath_filter(place.path) : path_filter("subpath", place.path));
      pin_parents(beneath ? child_of(place.path, "child") : place.path);
    }
    if (!deny.rights.has(Right::Write) &&
        evaluator_.allows().beneath(deny.base).has(Access::Entry)) {
      remark(Fidelity::Wider, "a file that may be written can be renamed out of it");
    }
  }

  std::string pattern_filter() {
    const ResolvedRule& deny = rule();
    const std::string regex = regex_of(deny.base, deny.glob);
    if (deny.except.empty()) return regex_filter(regex + "(/|$)");
    std::string itself = "(require-all " + regex_filter(regex + "$");
    for (const std::string& name : deny.except) {
      itself += fmt::format(" (require-not {})", regex_filter(regex_of_name(name) + "$"));
    }
    remark(Fidelity::Narrower, "an excepted directory's contents are denied");
    return fmt::format("(require-any {}) {})", itself, regex_filter(regex + "/"));
  }

  /// A rule holds for a name, so renaming a directory above it would carry its files out.
  void pin_parents(const std::string& path) {
    for (std::string dir(parent_of(path)); dir != "/"; dir = std::string(parent_of(dir))) {
      const auto allow = evaluator_.allows().find(dir, Access::Entry);
      if (!allow || !pinned_.insert(dir).second) continue;
      write("(deny file-write-unlink", path_filter("literal", dir));
      out_.report.rules[*allow].add(Fidelity::Narrower,
                                    "the directories above a deny cannot be renamed");
    }
  }

  void add_exception(Direction direction, const Endpoint& endpoint) {
    const bool every_port = endpoint.first_port == 0 && endpoint.last_port == UINT16_MAX;
    if (!endpoint.is_bare_port() || (!every_port && endpoint.first_port != endpoint.last_port)) {
      return out_.report.setting(subject_of(direction, endpoint))
          .add(Fidelity::Narrower, "stays blocked: a profile names one port, and no address");
    }
    const std::string port =
        string_of("*:" + (every_port ? "*" : std::to_string(endpoint.first_port)));
    if (direction == Direction::Connect)
      return write("(allow network-outbound", fmt::format("(remote tcp {})", port));
    write("(allow network-bind network-inbound", fmt::format("(local tcp {})", port));
  }

  void add_network() {
    const NetRules& net = resolved_.net;
    if (net.mode == NetMode::Block) {
      for (const Endpoint& endpoint : net.connect) add_exception(Direction::Connect, endpoint);
      for (const Endpoint& endpoint : net.bind) add_exception(Direction::Bind, endpoint);
    } else {
      out_.report.lack_network_exceptions(net);
      write("(allow network-outbound", "(remote ip \"*:*\")");
      write("(allow network-bind network-inbound", "(local ip \"*:*\")");
    }
    if (net.mode != NetMode::Block || !net.resolvers.empty()) out_.text += kResolver;
    if (net.any_unix) write("(allow network-outbound", "(remote unix-socket)");
    for (const ResolvedRule& socket : net.unix_sockets) {
      if (socket.glob.empty() && socket.form != Form::Children) {
        write("(allow network-outbound",
              path_filter(socket.form == Form::Tree ? "subpath" : "literal", socket.base));
      } else {
        out_.report.setting("net.unix").add(Fidelity::Narrower, "patterns stay blocked");
      }
    }
  }

  const Compilation& compilation_;
  const ResolvedPolicy& resolved_;
  Evaluator evaluator_;  ///< made anew, so without the allows that a deny has dropped
  Output out_;
  size_t rule_ = 0;
  std::set<std::string> pinned_;
};

}  // namespace

Output to_seatbelt(const Compilation& compilation) { return ProfileWriter(compilation).run(); }

}  // namespace assay
