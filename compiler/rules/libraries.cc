#include "compiler/rules/libraries.h"

#include <fmt/core.h>
#include <algorithm>
#include <deque>
#include <map>
#include <optional>
#include <set>

namespace assay {
namespace {

constexpr size_t kMaxLibraries = 2048;
constexpr size_t kMaxDirectories = 256;
constexpr size_t kMaxCacheBytes = size_t{16} << 20U;
constexpr size_t kMaxListBytes = 65536;
constexpr size_t kNowhere = std::string_view::npos;

/// What glibc's $PLATFORM may stand for.
constexpr std::string_view kPlatforms[] = {"haswell", "xeon_phi", "x86_64", "aarch64"};
/// Before 2.37, glibc also searched these subdirectories, nested in this order.
constexpr std::string_view kLegacyHwcaps[] = {"tls",     "haswell",  "xeon_phi", "x86_64",
                                              "aarch64", "avx512_1", "x86_64",   "atomics"};
/// musl's loader is each of these libraries itself.
constexpr std::string_view kPartsOfMusl[] = {"libc.",  "libpthread.", "librt.",  "libm.",
                                             "libdl.", "libutil.",    "libxnet."};

struct Candidate {
  std::string path;
  bool sure = true;  ///< false if it depends on the processor, or on how the loader was built
};
using Candidates = std::vector<Candidate>;

/// The parts between any of `separators`, the empty ones included.
std::vector<std::string_view> split(std::string_view list, std::string_view separators) {
  std::vector<std::string_view> parts;
  for (size_t end = 0; !list.empty() && parts.size() < kMaxDirectories;
       list.remove_prefix(end + 1)) {
    end = list.find_first_of(separators);
    parts.push_back(list.substr(0, end));
    if (end == kNowhere) break;
    if (end + 1 == list.size()) parts.emplace_back();
  }
  return parts;
}

/// `text` with `value` for each $NAME and ${NAME}.
std::string substituted(std::string_view text, const std::string& name, std::string_view value) {
  const auto continues_name = [](std::string_view rest) {
    return !rest.empty() &&
           (std::isalnum(static_cast<unsigned char>(rest[0])) != 0 || rest[0] == '_');
  };
  std::string out;
  for (size_t at = 0; (at = text.find('$')) != kNowhere;) {
    out += text.substr(0, at);
    text.remove_prefix(at + 1);
    const bool braced = text.starts_with(fmt::format("{{{}}}", name));
    if (braced || (text.starts_with(name) && !continues_name(text.substr(name.size())))) {
      out += value;
      text.remove_prefix(name.size() + (braced ? 2 : 0));
    } else {
      out += '$';
    }
  }
  return out.append(text);
}

/// Each candidate that has the token gives way to one for each of `values`.
void vary(Candidates& candidates, const std::string& token,
          std::span<const std::string_view> values) {
  Candidates varied;
  for (const Candidate& candidate : candidates) {
    if (substituted(candidate.path, token, "") == candidate.path) {
      varied.push_back(candidate);
      continue;
    }
    for (const std::string_view value : values) {
      varied.push_back({substituted(candidate.path, token, value), false});
    }
  }
  candidates = std::move(varied);
}

void append(Candidates& to, const Candidates& more) {
  to.insert(to.end(), more.begin(), more.end());
  to.resize(std::min(to.size(), kMaxDirectories));
}

class LibraryFinder {
 public:
  LibraryFinder(const ProgramFile& program, const std::string& cwd,
                const std::vector<std::string>& variables, Resolver& resolver)
      : program_(program),
        cwd_(cwd),
        variables_(variables),
        resolver_(resolver),
        musl_(file_name(program.interpreter).starts_with("ld-musl-")),
        loader_directory_(parent_of(resolve(program.interpreter).path)) {}

  std::vector<Need> run(const std::string& path) && {
    Object& main = queue_.emplace_back(Object{program_, std::string(parent_of(path))});
    library_path_ = directories(variable("LD_LIBRARY_PATH"), musl_ ? ":\n" : ":;", main.origin);
    system_path_ = musl_ ? musl_system_path() : glibc_system_path();
    take_rpath(main);
    // The loader may go on without one of these, and says itself which it could not open.
    const std::string preloads = preload_list();
    for (const std::string_view name : split(preloads, " \t\n:")) {
      if (!name.empty()) load(std::string(name), main, false);
    }
    for (; !queue_.empty(); queue_.pop_front()) {
      const Object& object = queue_.front();
      for (const std::string& name : object.file.needed) load(name, object, object.sure);
      for (const std::string& name : object.file.wanted) load(name, object, false);
    }
    return std::move(needs_);
  }

 private:
  struct Object {
    ProgramFile file;
    std::string origin;
    Candidates rpath;  ///< the directories that are passed down to what it loads
    bool sure = true;  ///< the program cannot start without it
  };

  Resolution resolve(std::string_view path) { return resolver_.resolve(absolute_from(cwd_, path)); }
  bool is_directory(const std::string& path) {
    return resolve(path).status.kind == FileKind::Directory;
  }
  std::string_view variable(std::string_view name) const {
    return find_variable(variables_, name).value_or("");
  }

  std::string preload_list() const {
    std::string list(variable("LD_PRELOAD"));
    if (musl_) return list;
    list.append(" ").append(variable("LD_AUDIT"));
    const std::string file = resolver_.fs().read("/etc/ld.so.preload", 0, kMaxListBytes);
    for (std::string_view rest = file; !rest.empty();) {
      std::string_view line = take_until(rest, '\n');
      list.append(" ").append(take_until(line, '#'));
    }
    return list;
  }

  /// What `text` may stand for, in an object that lies in `origin`.
  Candidates expansions(std::string_view text, const std::string& origin) const {
    Candidates candidates{{std::string(text)}};
    if (text.find('$') == kNowhere) return candidates;
    if (!musl_) {
      // $LIB is built into the loader. Debian's is the loader's own directory.
      const std::string_view own = std::string_view(loader_directory_)
                                       .substr(loader_directory_.starts_with("/usr/") ? 5 : 1);
      const std::string_view libs[] = {own, "lib64", "lib"};
      vary(candidates, "LIB", libs);
      vary(candidates, "PLATFORM", kPlatforms);
    }
    for (Candidate& each : candidates) each.path = substituted(each.path, "ORIGIN", origin);
    return candidates;
  }

  Candidates directories(std::string_view list, std::string_view separators,
                         const std::string& origin) const {
    Candidates all;
    for (const std::string_view entry : split(list, separators)) {
      if (!entry.empty() || !musl_) append(all, expansions(entry.empty() ? "." : entry, origin));
    }
    return all;
  }

  /// glibc passes RPATH down unless there is a RUNPATH. musl passes either down.
  void take_rpath(Object& object) const {
    const ProgramFile& file = object.file;
    if (!musl_ && !file.runpath.empty()) return;
    Candidates own =
        directories(file.runpath.empty() ? file.rpath : file.runpath, ":", object.origin);
    append(own, object.rpath);
    object.rpath = std::move(own);
  }

  Candidates glibc_system_path() const {
    return {{loader_directory_}, {"/lib64"},  {"/usr/lib64"}, {"/lib"},
            {"/usr/local/lib"},  {"/usr/lib"}};
  }

  /// PREFIX/lib/ld-musl-ARCH.so.1 reads PREFIX/etc/ld-musl-ARCH.path.
  Candidates musl_system_path() {
    const std::string& loader = program_.interpreter;
    std::string_view stem = file_name(loader);
    const std::string name = fmt::format("{}.path", take_until(stem, '.'));
    const std::string path =
        child_of(loader.starts_with('/') ? parent_of(parent_of(loader)) : "/", "etc/" + name);
    const Resolution file = resolve(path);
    if (file.status.kind != FileKind::File) return {{"/lib"}, {"/usr/local/lib"}, {"/usr/lib"}};
    // The program chooses the prefix, and must not get a data file granted through a symlink there.
    if (file_name(file.path) != name) return {};
    needs_.push_back({Need::Role::SearchPath, {file.path}, {path}});
    return directories(resolver_.fs().read(file.path, 0, kMaxListBytes), ":\n", "");
  }

  void add_legacy_hwcaps(const std::string& directory, std::span<const std::string_view> names,
                         std::vector<std::string>& found) {
    for (size_t i = 0; i < names.size(); ++i) {
      const std::string path = child_of(directory, names[i]);
      if (found.size() >= kMaxDirectories || !is_directory(path)) continue;
      found.push_back(path);
      add_legacy_hwcaps(path, names.subspan(i + 1), found);
    }
  }

  /// The subdirectories with builds for particular processors, which glibc searches first.
  const std::vector<std::string>& hwcaps_in(const std::string& directory) {
    const auto [known, fresh] = hwcaps_.try_emplace(directory);
    std::vector<std::string>& found = known->second;
    if (!fresh || musl_ || !is_directory(directory)) return found;
    const std::string levels = child_of(directory, "glibc-hwcaps");
    if (is_directory(levels)) {
      for (const DirectoryEntry& level : resolver_.fs().list(resolve(levels).path).entries) {
        found.push_back(child_of(levels, level.name));
      }
      std::ranges::sort(found, std::greater());
      found.resize(std::min(found.size(), kMaxDirectories));
    }
    add_legacy_hwcaps(directory, kLegacyHwcaps, found);
    return found;
  }

  /// The search for one library.
  struct Search {
    const Object& user;
    bool sure;             ///< the program cannot start without it
    bool settled = false;  ///< a file has been found that the loader takes, if it gets that far
    Need need;
  };

  void load(const std::string& name, const Object& user, bool sure) {
    const auto names_it = [&](std::string_view part) { return name.starts_with(part); };
    if (name == file_name(program_.interpreter) || loaded_.contains(name) ||
        (musl_ && std::ranges::any_of(kPartsOfMusl, names_it)) || ++searches_ > kMaxLibraries) {
      return;
    }
    if (sure) loaded_.insert(name);
    Search search{user, sure, false, {sure ? Need::Role::Library : Need::Role::OptionalLibrary}};
    if (name.find('/') == kNowhere) {
      search_for(name, search);
    } else {
      for (const Candidate& file : expansions(name, user.origin)) consider(file, search);
    }
    if (!search.need.paths.empty()) needs_.push_back(std::move(search.need));
  }

  void search_for(const std::string& name, Search& search) {
    const Object& user = search.user;
    const auto look_in = [&](const Candidates& list) {
      for (const Candidate& directory : list) search_in(directory, name, search);
    };
    if (musl_) {
      look_in(library_path_);
      look_in(user.rpath);
    } else {
      if (user.file.runpath.empty()) look_in(user.rpath);
      look_in(library_path_);
      look_in(directories(user.file.runpath, ":", user.origin));
      if (!cache_) cache_ = resolver_.fs().read("/etc/ld.so.cache", 0, kMaxCacheBytes);
      const std::vector<std::string> cached = find_in_loader_cache(*cache_, name);
      for (const std::string& path : cached) {
        consider({path, path.find("/glibc-hwcaps/") == kNowhere}, search);
      }
    }
    for (const Candidate& directory : system_path_) {
      if (!search.settled) search_in(directory, name, search);
    }
  }

  void search_in(const Candidate& directory, const std::string& name, Search& search) {
    for (const std::string& special : hwcaps_in(directory.path)) {
      consider({child_of(special, name), false}, search);
    }
    consider({child_of(directory.path, name), directory.sure}, search);
  }

  void consider(const Candidate& candidate, Search& search) {
    Need& need = search.need;
    const std::string path = absolute_from(cwd_, candidate.path);
    const Resolution target = resolver_.resolve(path);
    if (target.status.kind != FileKind::File || std::ranges::count(need.names, path) != 0) return;
    ProgramFile file = read_program_file(resolver_.fs(), target.path);
    if (!file.shared || file.machine != program_.machine) return;
    const bool sure = search.sure && candidate.sure && need.paths.empty();
    if (!search.settled && (queued_.insert(path).second || sure)) {
      take_rpath(queue_.emplace_back(
          Object{std::move(file), std::string(parent_of(path)), search.user.rpath, sure}));
    }
    search.settled = search.settled || candidate.sure;
    need.names.push_back(path);
    if (std::ranges::count(need.paths, target.path) == 0) need.paths.push_back(target.path);
  }

  const ProgramFile& program_;
  const std::string& cwd_;
  const std::vector<std::string>& variables_;
  Resolver& resolver_;
  bool musl_;
  std::string loader_directory_;  ///< canonical
  Candidates library_path_;
  Candidates system_path_;
  std::optional<std::string> cache_;
  std::map<std::string, std::vector<std::string>> hwcaps_;

  std::deque<Object> queue_;
  std::set<std::string> queued_;  ///< by path
  std::set<std::string> loaded_;  ///< the names that are sure to be loaded
  size_t searches_ = 0;
  std::vector<Need> needs_;
};

}  // namespace

std::vector<Need> find_libraries(const std::string& path, const ProgramFile& program,
                                 const std::string& cwd, const std::vector<std::string>& variables,
                                 Resolver& resolver) {
  return LibraryFinder(program, cwd, variables, resolver).run(path);
}

}  // namespace assay
