#include "sandbox/layer/manifest.h"

#include <algorithm>
#include <charconv>
#include <ratio>

#include "base/path.h"
#include "base/setup_error.h"

namespace assay {
namespace {

using Kind = FileChange::Kind;

constexpr std::string_view kMagic = "assay-changes";

std::string encoded(std::string_view bytes) {
  std::string out;
  for (const char byte : bytes) {
    const bool plain = byte > ' ' && byte <= '~' && byte != '%' && byte != ',';
    out += plain ? std::string(1, byte) : fmt::format("%{:02x}", static_cast<uint8_t>(byte));
  }
  return out;
}

std::string text_of(const LayerNode& node) {
  if (!node.exists()) return "-";
  std::string out =
      fmt::format("{:o},{},{},{},{},{},{},{},{},{}", node.mode, node.owner, node.group, node.size,
                  node.inode, node.modified.seconds, node.modified.nanoseconds,
                  node.changed.seconds, node.changed.nanoseconds, encoded(node.target));
  for (const auto& [name, value] : node.xattrs)
    out += fmt::format(",{},{}", encoded(name), encoded(value));
  return out;
}

/// Whether `node_of` could have returned it.
bool is_possible(const LayerNode& node) {
  constexpr mode_t kTypes[] = {S_IFREG, S_IFDIR, S_IFLNK, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK};
  const auto is_time = [](const Timestamp& time) {
    return time.nanoseconds >= 0 && time.nanoseconds < std::nano::den;
  };
  const auto is_whole = [](const std::string& text) { return text.find('\0') == text.npos; };
  return std::ranges::count(kTypes, node.mode & ~mode_t{ALLPERMS}) != 0 && is_time(node.modified) &&
         is_time(node.changed) && node.target.empty() != S_ISLNK(node.mode) &&
         is_whole(node.target) && std::ranges::all_of(node.xattrs, [&](const auto& xattr) {
           return is_whole(xattr.first) && is_carried(xattr.first);
         });
}

bool is_consistent(const FileChange& change) {
  const LayerNode& after = change.after;
  return is_canonical(change.path) && change.before.exists() == (change.kind != Kind::Added) &&
         after.exists() == (change.kind != Kind::Deleted) &&
         (change.kind != Kind::Touched || (change.before.is_file() && after.is_file())) &&
         (change.path != "/" || (change.before.is_directory() && after.is_directory())) &&
         (!after.is_device() || change.standing == FileChange::Standing::Denied);
}

class ManifestReader {
 public:
  ManifestReader(std::string_view text, const std::string& source) : rest_(text), source_(source) {}

  Manifest read() {
    if (const int version = number<int>(header(kMagic)); version != kLayerVersion) {
      throw SetupError(fmt::format("{} has format version {}, and this Assay reads version {}",
                                   source_, version, kLayerVersion),
                       "use the Assay that made it");
    }
    Manifest manifest;
    manifest.directory = decoded(header("directory"));
    require(is_canonical(manifest.directory));
    manifest.token = header("token");
    require(!manifest.token.empty() &&
            manifest.token.find_first_not_of("0123456789abcdef") == std::string::npos);
    for (std::string_view line = next_line(); line != "end"; line = next_line()) {
      FileChange next = change(line);
      require(manifest.changes.empty() || manifest.changes.back().path < next.path);
      manifest.changes.push_back(std::move(next));
    }
    require(rest_.empty());
    return manifest;
  }

 private:
  void require(bool holds) const {
    if (!holds) throw SetupError(fmt::format("{} is damaged at line {}", source_, line_));
  }

  std::string_view next_line() {
    ++line_;
    return take_until(rest_, '\n');
  }

  std::string_view header(std::string_view key) {
    std::string_view line = next_line();
    require(take_until(line, ' ') == key);
    return line;
  }

  template <typename Number>
  Number number(std::string_view text, int base = 10) const {
    Number value{};
    const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
    require(error == std::errc() && end == text.end());
    return value;
  }

  template <typename Enum>
  Enum named(std::string_view text) const {
    const std::optional<Enum> value = from_name<Enum>(text);
    require(value.has_value());
    return *value;
  }

  std::string decoded(std::string_view text) const {
    std::string out;
    for (size_t at = 0; at < text.size(); at += text[at] == '%' ? 3U : 1U) {
      require(text[at] != '%' || at + 2 < text.size());
      out += text[at] == '%' ? static_cast<char>(number<uint8_t>(text.substr(at + 1, 2), 16))
                             : text[at];
    }
    return out;
  }

  LayerNode node(std::string_view text) const {
    LayerNode out;
    if (text == "-") return out;
    out.mode = number<mode_t>(take_until(text, ','), 8);
    const auto take = [&]<typename... Number>(Number&... fields) {
      ((fields = number<Number>(take_until(text, ','))), ...);
    };
    take(out.owner, out.group, out.size, out.inode, out.modified.seconds, out.modified.nanoseconds,
         out.changed.seconds, out.changed.nanoseconds);
    out.target = decoded(take_until(text, ','));
    while (!text.empty()) {
      const std::string name = decoded(take_until(text, ','));
      out.xattrs[name] = decoded(take_until(text, ','));
    }
    require(is_possible(out));
    return out;
  }

  FileChange change(std::string_view line) const {
    FileChange out;
    out.kind = named<Kind>(take_until(line, ' '));
    out.standing = named<FileChange::Standing>(take_until(line, ' '));
    out.path = decoded(take_until(line, ' '));
    out.before = node(take_until(line, ' '));
    out.after = node(line);
    require(is_consistent(out));
    return out;
  }

  std::string_view rest_;
  const std::string& source_;
  size_t line_ = 0;
};

}  // namespace

Names names_of(FileChange::Kind /*unused*/) {
  static constexpr std::string_view kNames[] = {"A", "M", "D", "T"};
  return kNames;
}

Names names_of(FileChange::Standing /*unused*/) {
  static constexpr std::string_view kNames[] = {"ok", "denied", "conflict"};
  return kNames;
}

const FileChange* Manifest::find(std::string_view path) const {
  const auto found = std::ranges::lower_bound(changes, path, std::less<>(), &FileChange::path);
  return found != changes.end() && found->path == path ? &*found : nullptr;
}

std::string write_manifest(const Manifest& manifest) {
  std::string out = fmt::format("{} {}\ndirectory {}\ntoken {}\n", kMagic, kLayerVersion,
                                encoded(manifest.directory), manifest.token);
  for (const FileChange& change : manifest.changes) {
    out.append(name_of(change.kind)).append(" ").append(name_of(change.standing));
    out += fmt::format(" {} {} {}", encoded(change.path), text_of(change.before),
                       text_of(change.after));
    out += "\n";
  }
  return out + "end\n";
}

Manifest read_manifest(std::string_view text, const std::string& source) {
  return ManifestReader(text, source).read();
}

}  // namespace assay
