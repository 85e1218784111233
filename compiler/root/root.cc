#include "compiler/root/root.h"

#include <fmt/core.h>
#include <algorithm>

#include "base/text.h"
#include "compiler/git/repositories.h"
#include "compiler/root/rooted_disk.h"
#include "compiler/rules/expand.h"
#include "compiler/rules/private_home.h"

namespace assay {
namespace {

/// Assay itself lives in the root, where it would believe the root's /etc/hosts, /etc/resolv.conf
/// and certificates.
void check_names(const NetPolicy& net, const Span& root, Diagnostics& diagnostics) {
  const auto refuse = [&](const Span& span, const char* what, const char* fix) {
    diagnostics.emplace_back(
        Code::Unenforceable, span,
        fmt::format("{} cannot go with process.root, whose files would decide where that leads",
                    what),
        fix);
    diagnostics.back().severity = Severity::Error;
  };
  for (const Endpoint& endpoint : net.connect) {
    if (!endpoint.host.empty())
      refuse(endpoint.span, "A host name", "allow an address or a port, such as 127.0.0.1:5432");
  }
  if (net.dns == true && net.mode == NetMode::Block)
    refuse(root, "net.dns", "remove it, and list the names in the root's /etc/hosts");
  for (const Service& service : net.services)
    refuse(service.span, "A service", "remove one of the two");
}

void replace_variable(Context& context, const std::string& name, const std::string& value) {
  std::erase_if(context.environment,
                [&](const std::string& old) { return old.starts_with(name + '='); });
  context.environment.push_back(name + '=' + value);
}

}  // namespace

const Span* user_namespace_wanted_at(const Policy& policy) {
  const Appearance& shown = policy.appearance;
  if (shown.root) return &shown.root->span;
  return shown.uid ? &shown.uid->span : nullptr;
}

void check_root_and_uid(const Policy& policy, Diagnostics& diagnostics) {
  const Span* span = user_namespace_wanted_at(policy);
  if (span == nullptr) return;
  const auto refuse = [&](std::string_view what, const char* fix) {
    const char* key = policy.appearance.root ? "root" : "uid";
    diagnostics
        .emplace_back(Code::Unenforceable, *span,
                      fmt::format("process.{} cannot go with {}", key, what), fix)
        .severity = Severity::Error;
  };
  if (policy.backend != Backend::Auto && policy.backend != Backend::Landlock) {
    refuse(fmt::format("the {} backend", name_of(policy.backend)),
           "set \"backend: auto\", on a kernel that has Landlock");
  }
  // Such a command would keep the namespace's capabilities.
  if (!policy.commands.unsandboxed.empty()) refuse("commands.unsandboxed", "remove that list");
  if (policy.appearance.root) check_names(policy.net, *span, diagnostics);
}

std::string find_root(Policy& policy, const Context& host, const FileSystem& fs,
                      Diagnostics& diagnostics) {
  const auto& [written, span] = policy.appearance.root.value();
  if (written.empty()) {
    diagnostics.emplace_back(Code::InvalidPath, span, "The root is empty", "name a directory");
    return {};
  }
  const auto expanded = expand({{Effect::Allow, Origin::Flag, written, span}}, host, diagnostics);
  if (expanded.empty()) return {};
  if (!expanded[0].glob.empty() || expanded[0].form != Form::Exact) {
    diagnostics.emplace_back(Code::InvalidPath, span, "The root cannot be a pattern",
                             "name one directory; \"$*\" and \"$?\" are those characters");
    return {};
  }
  Resolver resolver(fs);
  const auto [root, status, links] = resolver.resolve(expanded[0].base + "/.");
  if (status.error != 0) {
    diagnostics.emplace_back(
        Code::PathNotFound, span,
        fmt::format("Path not found: the root {} ({})", root, error_text(status.error)),
        "name a directory; a relative path starts where Assay is run");
    return {};
  }
  for (const std::string& file : std::exchange(policy.files, {})) {
    const std::string path = resolver.resolve(file, Resolver::Last::Keep).path;
    if (contains(root, path)) policy.files.push_back(rebased(path, root, "/"));
  }
  return root;
}

void move_into_root(Context& context, const Policy& policy, const std::string& directory,
                    const FileSystem& inside) {
  const std::string start =
      contains(context.root, context.cwd) ? rebased(context.cwd, context.root, "/") : "/";
  context.cwd = Resolver(inside).resolve(absolute_from(start, directory)).path;
  replace_variable(context, "PWD", context.cwd);
  context.tmpdir = child_of("/tmp", file_name(context.tmpdir));
  // Not from the root's /etc/passwd, which must not be able to move the rules about "~".
  if (policy.appearance.uid && policy.appearance.uid->value == 0) {
    replace_variable(context, "HOME", context.home = "/root");
    for (const char* name : {"USER", "LOGNAME"})
      replace_variable(context, name, context.user = "root");
  }
  context.repository = enclosing_checkout(context, inside);
  context.state = Resolver(inside).resolve(context.home + "/.cache/assay").path;
  context.private_home = private_home_in(context.state, context.cwd);
}

View view_for(Policy& policy, Context host, const FileSystem& fs, Diagnostics& diagnostics,
              const std::string& directory) {
  if (!policy.appearance.root) return {std::move(host), fs};
  host.root = find_root(policy, host, fs, diagnostics);
  std::shared_ptr<const FileSystem> inside = std::make_shared<UnknownFileSystem>();
  if (!host.root.empty()) {
    if (fs.status(host.root).kind != FileKind::Unknown)
      inside = std::make_shared<RootedDisk>(fs, host.root);
    move_into_root(host, policy, directory, *inside);
  }
  return {std::move(host), *inside, inside};
}

}  // namespace assay
