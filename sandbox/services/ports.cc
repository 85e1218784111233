#include "sandbox/services/ports.h"

#include <netinet/in.h>
#include <sys/random.h>

#include "base/setup_error.h"
#include "sandbox/supervisor/sockets/socket_address.h"

namespace assay {
namespace {

std::string new_stand_in() {
  std::array<uint64_t, 2> bits{};
  if (getrandom(bits.data(), sizeof(bits), 0) != sizeof(bits)) fail_to("get random bytes");
  return fmt::format("assay-stand-in-{:016x}{:016x}", bits[0], bits[1]);
}

}  // namespace

ServicePorts::ServicePorts(const std::vector<Service>& services, Context& context) {
  std::map<std::string_view, std::string> stand_ins;  // services may share a secret
  for (const Service& service : services) {
    Socket held(Fd(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)));
    const sockaddr_in loopback{AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    if (!held.fd ||
        bind(held.fd.get(), reinterpret_cast<const sockaddr*>(&loopback), sizeof(loopback)) != 0) {
      fail_to("take a port on loopback for " + service.url.text());
    }
    context.services.push_back(
        {held.local_address().value().port,
         stand_ins.emplace(service.secret_env, new_stand_in()).first->second});
    sockets_.push_back(std::move(held.fd));
  }
}

}  // namespace assay
