#include "sandbox/supervisor/callback/file_questions.h"

#include <sys/syscall.h>

#include <cstdio>

#include "base/path.h"
#include "sandbox/supervisor/callback/inquiry.h"
#include "sandbox/supervisor/files/file_operations.h"
#include "sandbox/supervisor/files/open_file_path.h"

namespace assay {
namespace {

using Kind = FileCall::Kind;

constexpr size_t kMostArgumentBytes = size_t{6} << 20U;  // the kernel takes no more either

std::string last_name(const FoundFile& entry) { return entry.name.substr(0, entry.name.find('/')); }

bool exists(const FoundFile& entry) {
  return status_in_directory(entry.directory.get(), last_name(entry).c_str()).kind !=
         FileKind::Missing;
}

/// As `FoundFile::paths`, also for a name that may be free.
std::optional<std::vector<std::string>> paths_of(const FoundFile& found) {
  if (found.file) return found.paths();
  const std::string name = last_name(found);
  // The kernel makes, moves and removes nothing by such a name.
  if (name.empty() || name == "." || name == "..") return std::vector<std::string>();
  const std::string directory = path_of_open_file(found.directory);
  if (!directory.starts_with('/')) return std::nullopt;
  return std::vector{child_of(directory, name)};
}

/// Asks until a question is refused.
class Asker {
 public:
  Asker(const TrappedCall& trapped, AccessCheck& policy) : trapped_(trapped), policy_(policy) {}

  long error() const { return error_; }

  /// `access` is what the policy judges it as.
  void ask(const FoundFile& found, Op op, Access access, bool moves = false) {
    if (error_ != 0) return;
    const auto paths = paths_of(found);
    if (!paths) {
      error_ = -ENAMETOOLONG;
      return;
    }
    for (const std::string& path : *paths) {
      const callback::Event event{.op = op, .path = path, .denied = !policy_.permits(path, access)};
      if (error_ == 0 && !trapped_.inquiry->admits(trapped_, {event, access, moves}))
        error_ = -EACCES;
    }
  }

  void open(const FoundFile& found, const FileRequest& request) {
    const Accesses accesses = accesses_of_open(request.flags);
    const bool creates = !found.file || request.has(O_TMPFILE);
    const bool lists = !creates && S_ISDIR(status_of(found.file).st_mode);
    if (accesses.has(Access::Read)) ask(found, Op::Read, lists ? Access::List : Access::Read);
    if (creates || accesses.has(Access::Write))
      ask(found, Op::Write, creates ? Access::Entry : Access::Write);
  }

  /// Under its new name the file can be read, so that is asked too.
  void take_from(const FoundFile& found) {
    ask(found, Op::Read, Access::Entry, true);
    ask(found, Op::Write, Access::Entry, true);
  }

 private:
  const TrappedCall& trapped_;
  AccessCheck& policy_;
  long error_ = 0;
};

long read_argument(const SystemCall& caller, uint64_t address, std::string& text, size_t& room) {
  constexpr size_t kStep = 256;  // no step reaches into a second page
  for (;;) {
    const std::string part = caller.memory(address, kStep - address % kStep);
    if (part.empty()) return -EFAULT;
    const size_t size = std::min(part.find('\0'), part.size());
    if (size > room) return -E2BIG;
    room -= size;
    text.append(part, 0, size);
    if (size < part.size()) return 0;
    address += size;
  }
}

long read_arguments(const SystemCall& caller, std::vector<std::string>& arguments) {
  size_t room = kMostArgumentBytes;
  uint64_t slot = caller.argument(caller.call() == SYS_execve ? 1 : 2);
  for (; slot != 0; slot += sizeof(slot)) {
    const std::optional<uint64_t> address = caller.object<uint64_t>(slot);
    if (!address) return -EFAULT;
    if (*address == 0) break;
    if (room < sizeof(slot)) return -E2BIG;
    room -= sizeof(slot);
    if (const long error = read_argument(caller, *address, arguments.emplace_back(), room))
      return error;
  }
  return 0;
}

}  // namespace

long ask_about_files(const TrappedCall& trapped, AccessCheck& policy, const FileRequest& request,
                     const FoundFile& first, const FoundFile& second, bool binds) {
  if (!trapped.inquiry) return 0;
  Asker asker(trapped, policy);
  switch (request.kind) {
    case Kind::Open: asker.open(first, request); break;
    case Kind::Truncate: asker.ask(first, Op::Write, Access::Write); break;
    case Kind::Unlink: asker.ask(first, Op::Write, Access::Entry); break;
    case Kind::Rename:
    case Kind::Link:
      asker.take_from(first);
      if (request.kind == Kind::Rename && request.has(RENAME_EXCHANGE)) asker.take_from(second);
      asker.ask(second, Op::Write, Access::Entry, true);
      break;
    default:
      // "mkdir -p" counts on this order.
      if (request.kind == Kind::Mkdir && exists(first)) return -EEXIST;
      if (binds) asker.ask(first, Op::Bind, Access::Entry);
      asker.ask(first, Op::Write, Access::Entry, request.kind == Kind::Symlink);
  }
  return asker.error();
}

long ask_about_program(const TrappedCall& trapped, AccessCheck& policy, const FoundFile& program,
                       bool interpreter) {
  if (!trapped.inquiry) return 0;
  const auto paths = program.paths();
  if (!paths) return -ENAMETOOLONG;
  CallQuestion question{.event = {.op = Op::Execute}, .access = Access::Execute};
  if (const long error = interpreter ? 0 : read_arguments(trapped, question.event.arguments))
    return error;
  for (const std::string& path : *paths) {
    question.event.path = path;
    question.event.denied = !policy.permits(path, Access::Execute);
    if (interpreter ? !trapped.inquiry->is_unrestricted(trapped, question)
                    : !trapped.inquiry->admits(trapped, question)) {
      return -EACCES;
    }
  }
  return 0;
}

}  // namespace assay
