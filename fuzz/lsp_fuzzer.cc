// The input is a client's stream, or its messages one to a line, or else a document of which all is
// asked.

#include "base/json.h"
#include "base/path.h"
#include "base/text.h"
#include "cli/lsp/completion.h"
#include "cli/lsp/hover.h"
#include "cli/lsp/messages.h"
#include "cli/lsp/quick_fixes.h"
#include "cli/lsp/server.h"
#include "fuzz/target.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"
#include "tests/unit/support/fake_file_system.h"

namespace assay {
namespace {

using namespace lsp;

Surroundings surroundings() {
  static const FakeFileSystem kDisk = [] {
    FakeFileSystem disk{"/work/src/main.c", "/work/.env", "/work/link -> src", "/home/ann/.bashrc"};
    disk.add_data("/work/base.yaml", "extends: assay.yaml\nbacknd: auto\n");
    disk.add_device("/work/device.yaml");
    return disk;
  }();
  return {{.cwd = "/work", .home = "/home/ann", .user = "ann", .tmpdir = "/scoped"},
          kDisk,
          Catalog("")};
}

/// A check costs as much as many inputs without one, and other targets reach its passes.
bool gets_checked(std::string_view input) { return input.size() % 32 == 0; }

void serve(std::string_view stream) {
  Server server(surroundings());
  std::string output;
  for (size_t at = 0; at < stream.size(); at += 97) {
    output += server.receive(stream.substr(at, 97));
    if (gets_checked(stream)) output += server.publish();
  }
  for (std::string_view rest = output; !rest.empty();) {
    const size_t start = rest.find("\r\n\r\n") + 4;
    const size_t length = std::stoul(std::string(rest.substr(15, start - 15)));
    const Json message = Json::parse(rest.substr(start, length), nullptr, false);
    require(message.is_object(), "each answer is a JSON object");
    require(!message.contains("error") || message["error"]["code"] != -32603, "nothing is thrown");
    rest.remove_prefix(start + length);
  }
}

/// A line of JSON needs no header, so that it can change without its length.
std::string with_headers(std::string_view lines) {
  std::string stream;
  while (!lines.empty()) stream += framed(take_until(lines, '\n'));
  return stream;
}

std::optional<std::string> meaning(std::string_view text) {
  Diagnostics diagnostics;
  const std::optional<Policy> policy = read_policy("assay.yaml", text, diagnostics);
  return diagnostics.empty() ? std::optional(write_policy(*policy)) : std::nullopt;
}

std::string edited(const OpenDocument& document, const Edit& edit) {
  const auto [begin, end] = edit.extent;
  require(begin <= end && document.offset_of(document.position_of(begin)) == begin &&
              document.offset_of(document.position_of(end)) == end,
          "an edit lies between characters of the document");
  return std::string(document.text()).replace(begin, end - begin, edit.text);
}

void edit(std::string_view text) {
  static const Schema kSchema;
  const std::string uri = "file:///work/assay.yaml";
  Workspace workspace(surroundings());
  workspace.encoding = static_cast<Encoding>(text.size() % 3);
  workspace.add_folder("file:///work");
  workspace.set(uri, 1, text);
  OpenDocument& document = *workspace.find(uri);
  if (gets_checked(text)) workspace.check(document);
  for (const Problem& problem : document.problems) {
    for (const QuickFix& fix : quick_fixes(problem, document)) {
      const std::string after = edited(document, fix.edit);
      require(fix.mends || meaning(after) == meaning(document.text()),
              "accepting a finding changes no rule");
    }
  }
  for (size_t i = 0; i <= 8; ++i) {
    const size_t offset = document.offset_of(document.position_of(text.size() * i / 8));
    hover(document, offset, kSchema, workspace);
    definition(document, offset, kSchema, workspace);
    for (const Completion& completion : complete(document, offset, kSchema, workspace)) {
      const Extent extent = completion.edit.extent;
      edited(document, completion.edit);
      require(extent.touches(offset) && document.line_at(extent.begin).touches(extent.end),
              "a completion is at the cursor, and on one line");
    }
  }
}

}  // namespace

void fuzz(std::string_view input) {
  if (input.starts_with("Content-")) {
    serve(input);
  } else if (input.starts_with("{\"id\"")) {
    serve(with_headers(input));
  } else if (is_utf8(input)) {
    edit(input);
  }
}

}  // namespace assay
