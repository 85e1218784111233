// Everything that decodes a trapped call. The input is the call's number, its arguments and then
// the memory of its process, which starts at address 0.

#include <sys/syscall.h>

#include <algorithm>
#include <climits>
#include <cstring>

#include "fuzz/target.h"
#include "sandbox/supervisor/files/file_attempts.h"
#include "sandbox/supervisor/files/file_calls.h"
#include "sandbox/supervisor/files/metadata_calls.h"
#include "sandbox/supervisor/sockets/send_calls.h"
#include "sandbox/supervisor/sockets/socket_address.h"
#include "tests/unit/support/fake_file_system.h"

namespace assay {
namespace {

class FakeCall final : public SystemCall {
 public:
  FakeCall(const seccomp_notif& call, std::string_view memory)
      : SystemCall(call), memory_(memory) {}

  size_t copy(uint64_t address, void* to, size_t size) const override {
    return address < memory_.size() && size != 0
               ? memory_.copy(static_cast<char*>(to), size, address)
               : 0;
  }

 private:
  std::string_view memory_;
};

void decode_address(std::string bytes) {
  const auto address = ip_address_in(bytes);
  if (!address) return;
  const size_t size = bytes.size();
  replace_ip(bytes, address->ip);
  const auto again = ip_address_in(bytes);
  require(bytes.size() == size && again && again->ip == address->ip && again->port == address->port,
          "writing an address back changes nothing");
}

/// The offsets of descriptor numbers, as the C library's own macros find them.
std::vector<size_t> descriptors_in(std::string control) {
  control.reserve(control.size() + sizeof(cmsghdr));  // aligned, on the heap
  msghdr message{.msg_control = control.data(), .msg_controllen = control.size()};
  std::vector<size_t> offsets;
  for (cmsghdr* entry = CMSG_FIRSTHDR(&message); entry != nullptr;
       entry = CMSG_NXTHDR(&message, entry)) {
    if (entry->cmsg_level != SOL_SOCKET || entry->cmsg_type != SCM_RIGHTS) continue;
    const auto start = static_cast<size_t>(reinterpret_cast<char*>(entry) - control.data());
    for (size_t at = CMSG_LEN(0); at + sizeof(int) <= entry->cmsg_len; at += sizeof(int)) {
      offsets.push_back(start + at);
    }
  }
  return offsets;
}

void decode_send(const SystemCall& call) {
  SendRequest request;
  if (request.read_header(call, call.call() == SYS_sendmmsg ? call.argument(2) % 4 : 0) != 0)
    return;
  require(request.size <= INT_MAX, "the size fits a result");
  decode_address(request.address);
  const size_t offset = std::min<size_t>(call.argument(3), request.size);
  std::string body(std::min<size_t>(request.size - offset, 4096), '\0');
  request.read_body(call, offset, body);
  if (request.read_control(call) != 0) return;
  require(request.descriptors == descriptors_in(request.control), "every descriptor is found");
  for (const size_t at : request.process_ids) {
    require(at + sizeof(pid_t) <= request.control.size(), "a process id lies inside the data");
  }
}

void decode_metadata(const SystemCall& call) {
  const MetadataRequest request = read_metadata_request(call);
  if (request.error != 0) return;
  const std::string text = request.path.value_or("") + request.name;
  require(request.call->number == call.call(), "the call is the one that was made");
  require(text.find('\0') == std::string::npos, "what is judged is what the kernel will read");
  if (request.call->kind == MetadataCall::Kind::Ioctl) {
    require(request.value.size() >= sizeof(int), "an ioctl has its argument");
  }
}

void decode_paths(const SystemCall& call) {
  static const FakeFileSystem kDisk = [] {
    FakeFileSystem disk{"/a/b", "/l -> a", "/o -> o", "/proc/0/cwd -> /a", "/proc/0/fd/3 -> /"};
    disk.add_program("/x", "#!/y\n");
    disk.add_program("/y", "#!l/../x\n");
    return disk;
  }();
  for (const FileAttempt& attempt : file_attempts(call, kDisk)) {
    require(attempt.path.starts_with('/') && (attempt.path + "/").find("/../") == std::string::npos,
            "a path is canonical");
  }
  truncates_unchecked(call);
  const FileRequest request = read_file_request(call);
  if (request.error != 0) return;
  for (const std::string& text : {request.first.text, request.second.text, request.target}) {
    require(text.size() < PATH_MAX && text.find('\0') == std::string::npos,
            "what is judged is what the kernel will read");
  }
  require(!opens_to_read(call) || (request.flags & static_cast<int>(kWritingOpenFlags)) == 0,
          "an open that is let go on changes nothing");
}

}  // namespace

void fuzz(std::string_view input) {
  // Short arguments point into the memory more often. The second byte widens them.
  struct Header {
    uint8_t call;
    uint8_t widening;
    int16_t arguments[6];
  } header{};
  input.remove_prefix(input.copy(reinterpret_cast<char*>(&header), sizeof(header)));
  seccomp_notif notification{};
  for (unsigned i = 0; i < std::size(header.arguments); ++i) {
    notification.data.args[i] = static_cast<uint64_t>(header.arguments[i])
                                << (header.widening >> i & 1U) * 24;
  }
  const auto call_of = [&](long number) {
    notification.data.nr = static_cast<int>(number);
    return FakeCall(notification, input);
  };

  constexpr long kSends[] = {SYS_sendto, SYS_sendmsg, SYS_sendmmsg};
  decode_send(call_of(kSends[header.call % std::size(kSends)]));
  std::vector<iovec> parts;
  read_receive_buffers(call_of(SYS_recvmsg), parts);
  require(parts.size() <= UIO_MAXIOV, "a receive has a bounded number of buffers");
  const FakeCall bind = call_of(SYS_bind);
  decode_address(read_sockaddr(bind, bind.argument(1), bind.int_argument(2)).value_or(""));
  decode_paths(bind);
  decode_paths(call_of(file_calls()[header.call % file_calls().size()].number));
  const MetadataCall& metadata = metadata_calls()[header.call % metadata_calls().size()];
  if (metadata.number == SYS_ioctl) notification.data.args[1] = metadata.request;
  decode_metadata(call_of(metadata.number));
}

}  // namespace assay
