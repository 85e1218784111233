#pragma once

#include <memory>
#include <string>

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "policy/diagnostic.h"

// `process.root` and `process.uid`. The other passes know nothing of a root: they are given the
// context and the disk as they are inside it.

namespace assay {

/// Where the policy asks for a user namespace, or null.
const Span* user_namespace_wanted_at(const Policy& policy);

/// Reports the settings that cannot go with a root or a uid.
void check_root_and_uid(const Policy& policy, Diagnostics& diagnostics);

/// The canonical path of the policy's root, or "" and an error. Leaves in `policy.files` only those
/// inside, by their paths there.
std::string find_root(Policy& policy, const Context& host, const FileSystem& fs,
                      Diagnostics& diagnostics);

/// Turns the host's `context`, in which `root` is set, into the command's. It starts in
/// `directory`, if that is not empty. `inside` is the disk as the command sees it.
void move_into_root(Context& context, const Policy& policy, const std::string& directory,
                    const FileSystem& inside);

/// A machine as a policy's command would see it.
struct View {
  Context context;
  const FileSystem& fs;
  std::shared_ptr<const FileSystem> rooted = {};  ///< owns `fs`, if that is not the host's
};

/// For what does not launch, and so needs no namespace. If the root cannot be found, that is
/// reported and nothing is known of the disk.
View view_for(Policy& policy, Context host, const FileSystem& fs, Diagnostics& diagnostics,
              const std::string& directory = {});

}  // namespace assay
