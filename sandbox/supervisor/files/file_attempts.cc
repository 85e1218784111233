#include "sandbox/supervisor/files/file_attempts.h"

#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>

#include <algorithm>

#include "compiler/host/program_file.h"
#include "compiler/host/resolver.h"
#include "sandbox/supervisor/files/file_calls.h"

namespace assay {
namespace {

using Kind = FileCall::Kind;
using Last = Resolver::Last;

class Decoder {
 public:
  Decoder(const SystemCall& caller, const FileSystem& disk) : caller_(caller), resolver_(disk) {}

  std::vector<FileAttempt> run() && {
    if (const FileRequest call = read_file_request(caller_); call.error == 0) decode(call);
    if (caller_.call() == SYS_bind) bind();
    return std::move(attempts_);
  }

 private:
  static bool exists(const Resolution& file) { return file.status.kind != FileKind::Missing; }

  bool can_appear(const Resolution& file) const {
    // A descriptor's link in /proc reads "pipe:[7]" or "/path (deleted)", which name no file.
    const bool descriptor = std::ranges::any_of(
        file.links, [](const Link& link) { return link.last && contains("/proc", link.path); });
    return file.status.error == ENOENT && !descriptor &&
           resolver_.fs().status(std::string(parent_of(file.path))).kind == FileKind::Directory;
  }

  Resolution resolve(const PathArgument& path, Last last) {
    if (path.error != 0) return {};
    return resolver_.resolve(caller_.absolute(path.directory, path.text), last);
  }

  void add(const Resolution& file, Access access) { attempts_.push_back({file.path, access}); }

  void decode(const FileRequest& call) {
    switch (call.kind) {
      case Kind::Open: return open(call, call.flags);
      case Kind::Truncate: return open(call, O_WRONLY);
      case Kind::Execute: return execute(resolve(call.first, Last::Follow));
      case Kind::Unlink:
        if (const Resolution file = resolve(call.first, Last::Keep); exists(file))
          add(file, Access::Entry);
        return;
      case Kind::Rename:
      case Kind::Link: return move(call);
      default: return make(resolve(call.first, Last::Keep));
    }
  }

  void open(const FileRequest& call, int flags) {
    const auto has = [flags](int flag) { return (flags & flag) == flag; };
    if (has(O_PATH)) return;
    const bool exclusive = has(O_CREAT | O_EXCL);
    Resolution file = resolve(call.first, exclusive || has(O_NOFOLLOW) ? Last::Keep : Last::Follow);
    const int mode = flags & O_ACCMODE;
    if (file.status.kind == FileKind::Directory && has(O_TMPFILE)) {
      file.path = child_of(file.path, "(unnamed)");
      return add(file, Access::Entry);
    }
    if (file.status.kind == FileKind::Directory) {
      if (mode == O_RDONLY && !has(O_CREAT)) add(file, Access::List);
      return;
    }
    if (has(O_CREAT) && can_appear(file)) {
      add(file, Access::Entry);
    } else if (!exists(file) || exclusive || has(O_DIRECTORY) ||
               file.status.kind == FileKind::Symlink) {
      return;
    }
    if (mode == O_RDONLY || mode == O_RDWR) add(file, Access::Read);
    if (mode == O_WRONLY || mode == O_RDWR || has(O_TRUNC)) add(file, Access::Write);
  }

  /// The kernel opens a program's interpreter and loader itself, under the same rules.
  void execute(Resolution file) {
    for (int depth = 0; depth < 6 && file.status.kind == FileKind::File && file.status.executable;
         ++depth) {
      add(file, Access::Execute);
      add(file, Access::Read);
      const std::string next = read_program_file(resolver_.fs(), file.path).interpreter;
      if (next.empty()) return;
      file = resolver_.resolve(caller_.absolute(AT_FDCWD, next));
    }
  }

  void make(const Resolution& file) {
    if (can_appear(file)) add(file, Access::Entry);
  }

  void move(const FileRequest& call) {
    const Resolution from = resolve(call.first, Last::Keep);
    const Resolution to = resolve(call.second, Last::Keep);
    const bool has_room = can_appear(to) || (exists(to) && call.kind == Kind::Rename);
    if (!exists(from) || !has_room) return;
    add(from, Access::Entry);
    add(to, Access::Entry);
  }

  void bind() {
    const std::string address =
        caller_.memory(caller_.argument(1), std::min(caller_.argument(2), sizeof(sockaddr_un)));
    constexpr size_t kPath = offsetof(sockaddr_un, sun_path);
    if (address.size() <= kPath || address[0] != AF_UNIX || address[kPath] == '\0') return;
    make(resolver_.resolve(caller_.absolute(AT_FDCWD, &address[kPath]), Last::Keep));
  }

  const SystemCall& caller_;
  Resolver resolver_;
  std::vector<FileAttempt> attempts_;
};

}  // namespace

std::vector<FileAttempt> file_attempts(const SystemCall& caller, const FileSystem& disk) {
  return Decoder(caller, disk).run();
}

}  // namespace assay
