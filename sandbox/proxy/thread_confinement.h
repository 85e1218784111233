#pragma once

namespace assay {

/// Leaves the calling thread what the proxy's loop needs: memory, the process's open descriptors,
/// and new TCP connections. It keeps no capability, and can open no file, start no thread or
/// program, and neither signal nor read another process. Returns false, with errno set, on failure.
bool confine_proxy_thread();

}  // namespace assay
