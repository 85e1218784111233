#include "cli/lsp/server.h"

#include <utility>

#include "base/json.h"
#include "base/text.h"
#include "cli/lsp/completion.h"
#include "cli/lsp/hover.h"
#include "cli/lsp/messages.h"
#include "cli/lsp/problems.h"
#include "cli/lsp/quick_fixes.h"

namespace assay::lsp {
namespace {

enum class ErrorCode {
  ParseError = -32700,
  InvalidRequest = -32600,
  MethodNotFound = -32601,
  InvalidParams = -32602,
  InternalError = -32603,
  ServerNotInitialized = -32002,
};

/// Thrown in place of a result.
struct Refusal {
  ErrorCode code;
  std::string message;
};

/// The value at the end of `keys`, or null.
const Json& optional_at(const Json& object, std::initializer_list<std::string_view> keys) {
  static const Json kNull;
  const Json* value = &object;
  for (const std::string_view key : keys) {
    const auto found = value->find(key);
    if (found == value->end()) return kNull;
    value = &*found;
  }
  return *value;
}

const std::string& text_at(const Json& object, std::initializer_list<std::string_view> keys) {
  const Json& value = optional_at(object, keys);
  if (!value.is_string())
    throw Refusal{ErrorCode::InvalidParams, join(keys, ".") + " must be text"};
  return value.get_ref<const std::string&>();
}

const std::string& uri_in(const Json& params) { return text_at(params, {"textDocument", "uri"}); }

size_t offset_in(const TextDocument& document, const Json& position) {
  const Json& line = optional_at(position, {"line"});
  const Json& character = optional_at(position, {"character"});
  if (!line.is_number_unsigned() || !character.is_number_unsigned())
    throw Refusal{ErrorCode::InvalidParams, "A position needs a line and a character, from 0"};
  return document.offset_of({line.get<size_t>(), character.get<size_t>()});
}

Json to_json(Position position) {
  return {{"line", position.line}, {"character", position.character}};
}

Json range_of(Position start, Position end) {
  return {{"start", to_json(start)}, {"end", to_json(end)}};
}

Json range_of(Extent extent, const TextDocument& document) {
  return range_of(document.position_of(extent.begin), document.position_of(extent.end));
}

Json to_json(const Edit& edit, const TextDocument& document) {
  return {{"range", range_of(edit.extent, document)}, {"newText", edit.text}};
}

bool lists(const Json& list, std::string_view word) {
  return std::any_of(list.begin(), list.end(), [&](const Json& item) {
    return item.is_string() && item.get_ref<const std::string&>() == word;
  });
}

/// Text that is shown as it is. Some editors that know Markdown take plain text for it too, which
/// would drop the stars of a pattern and load a policy's images, so those get a code block.
Json markup_of(const std::string& text, bool markdown) {
  if (!markdown) return {{"kind", "plaintext"}, {"value", text}};
  const std::string fence(3 + static_cast<size_t>(std::ranges::count(text, '`')), '`');
  return {{"kind", "markdown"}, {"value", fmt::format("{0}text\n{1}\n{0}", fence, text)}};
}

int severity_of(const Diagnostic& diagnostic) {
  if (diagnostic.severity == Severity::Error) return 1;
  return diagnostic.severity == Severity::Warning ? 2 : 3;
}

}  // namespace

class Server::Session {
 public:
  enum class Phase { New, Running, ShutDown };

  explicit Session(Surroundings surroundings) : workspace_(std::move(surroundings)) {}

  std::string receive(std::string_view bytes) {
    reader_.append(bytes);
    while (!ended) {
      const std::optional<Message> message = reader_.next();
      if (!message) break;
      handle(*message);
    }
    return std::exchange(output_, {});
  }

  std::string publish() {
    if (phase != Phase::Running || ended) return {};
    for (auto& [uri, document] : workspace_.documents()) {
      try {
        refresh(document);
      } catch (const std::exception& error) {
        doubtful_.insert(uri);
        notify("window/showMessage",
               {{"type", 1}, {"message", fmt::format("Cannot check {}: {}", uri, error.what())}});
      }
    }
    return std::exchange(output_, {});
  }

  Phase phase = Phase::New;
  bool ended = false;

 private:
  void send(Json message) {
    message["jsonrpc"] = "2.0";
    output_ += framed(message.dump(-1, ' ', false, Json::error_handler_t::replace));
  }

  void notify(const char* method, Json params) {
    send({{"method", method}, {"params", std::move(params)}});
  }

  void refuse(const Json& id, const Refusal& refusal) {
    send({{"id", id},
          {"error", {{"code", static_cast<int>(refusal.code)}, {"message", refusal.message}}}});
  }

  /// The message may have been a change, and an edit made for older text could corrupt the newer.
  void distrust_documents() {
    for (const auto& [uri, document] : workspace_.documents()) doubtful_.insert(uri);
  }

  void handle(const Message& message) {
    const Json json = Json::parse(message.body, nullptr, false);
    if (json.is_discarded()) {
      distrust_documents();
      const std::string_view fault =
          message.fault.empty() ? "The message is not JSON" : message.fault;
      return refuse(nullptr, {ErrorCode::ParseError, std::string(fault)});
    }
    const Json& id = optional_at(json, {"id"});
    const Json& method = optional_at(json, {"method"});
    const bool has_id = id.is_string() || id.is_number_integer();
    // A response is not answered, or two peers could go on for ever.
    if (method.is_null() && (json.contains("result") || json.contains("error"))) return;
    if (!method.is_string() || has_id != json.contains("id")) {
      return refuse(has_id ? id : Json(),
                    {ErrorCode::InvalidRequest,
                     "A message is an object with a method, and its id is a whole number or text"});
    }
    const std::optional<Refusal> refusal =
        dispatch(method.get_ref<const std::string&>(), id, optional_at(json, {"params"}));
    if (refusal && has_id) refuse(id, *refusal);
    if (refusal && !has_id) {
      distrust_documents();
      notify("window/logMessage", {{"type", 1}, {"message", refusal->message}});
    }
  }

  std::optional<Refusal> dispatch(const std::string& method, const Json& id, const Json& params) {
    try {
      if (!id.is_null()) {
        Json result = answer(method, params);
        send({{"id", id}, {"result", std::move(result)}});
      } else if (method == "exit") {
        ended = true;
      } else if (phase == Phase::Running) {
        take_note(method, params);
      }
    } catch (const Refusal& refusal) {
      return refusal;
    } catch (const std::exception& error) {
      return Refusal{ErrorCode::InternalError, error.what()};
    }
    return std::nullopt;
  }

  Json answer(const std::string& method, const Json& params) {
    if (phase == Phase::New) {
      if (method == "initialize") return initialize(params);
      throw Refusal{ErrorCode::ServerNotInitialized, "The first request must be initialize"};
    }
    if (phase == Phase::ShutDown)
      throw Refusal{ErrorCode::InvalidRequest, "The server is shut down"};
    if (method == "initialize")
      throw Refusal{ErrorCode::InvalidRequest, "The server is initialized already"};
    if (method == "shutdown") {
      phase = Phase::ShutDown;
      return nullptr;
    }
    const auto about = [&](Json (Session::*handler)(OpenDocument&, const Json&)) {
      OpenDocument* document = workspace_.find(uri_in(params));
      return document == nullptr ? Json() : (this->*handler)(*document, params);
    };
    if (method == "textDocument/completion") return about(&Session::completions);
    if (method == "textDocument/hover") return about(&Session::hover_text);
    if (method == "textDocument/definition") return about(&Session::definition_location);
    if (method == "textDocument/codeAction") return about(&Session::code_actions);
    throw Refusal{ErrorCode::MethodNotFound, "Unknown method " + in_quotes(printable(method))};
  }

  void take_note(const std::string& method, const Json& params) {
    if (method == "textDocument/didOpen") {
      set_text(params, text_at(params, {"textDocument", "text"}));
    } else if (method == "textDocument/didChange") {
      const Json& changes = optional_at(params, {"contentChanges"});
      if (changes.is_array() && changes.empty()) return;
      if (!changes.is_array() || !optional_at(changes.back(), {"range"}).is_null())
        throw Refusal{ErrorCode::InvalidParams, "A change must hold the document's whole text"};
      set_text(params, text_at(changes.back(), {"text"}));
    } else if (method == "textDocument/didClose") {
      workspace_.close(uri_in(params));
      doubtful_.erase(uri_in(params));
      notify("textDocument/publishDiagnostics",
             {{"uri", uri_in(params)}, {"diagnostics", Json::array()}});
    } else if (method == "textDocument/didSave" || method == "workspace/didChangeWatchedFiles") {
      workspace_.note_change_on_disk();
    } else if (method == "workspace/didChangeWorkspaceFolders") {
      for (const Json& folder : optional_at(params, {"event", "removed"}))
        workspace_.remove_folder(text_at(folder, {"uri"}));
      for (const Json& folder : optional_at(params, {"event", "added"}))
        workspace_.add_folder(text_at(folder, {"uri"}));
    }
  }

  void set_text(const Json& params, const std::string& text) {
    const Json& version = optional_at(params, {"textDocument", "version"});
    if (!version.is_number_integer())
      throw Refusal{ErrorCode::InvalidParams, "textDocument.version must be a whole number"};
    workspace_.set(uri_in(params), version.get<int64_t>(), text);
    doubtful_.erase(uri_in(params));
  }

  Json initialize(const Json& params) {
    if (!params.is_object()) throw Refusal{ErrorCode::InvalidParams, "params must be an object"};
    const Json& folders = optional_at(params, {"workspaceFolders"});
    for (const Json& folder : folders) workspace_.add_folder(text_at(folder, {"uri"}));
    if (folders.empty() && optional_at(params, {"rootUri"}).is_string())
      workspace_.add_folder(text_at(params, {"rootUri"}));

    const Json& client = optional_at(params, {"capabilities"});
    for (const Json& name : optional_at(client, {"general", "positionEncodings"})) {
      const auto encoding = from_name<Encoding>(name.is_string() ? name.get<std::string>() : "");
      if (!encoding) continue;
      workspace_.encoding = *encoding;
      break;
    }
    versions_edits_ =
        optional_at(client, {"workspace", "workspaceEdit", "documentChanges"}) == true;
    markdown_ = lists(optional_at(client, {"textDocument", "hover", "contentFormat"}), "markdown");
    phase = Phase::Running;

    Json offer = Json::parse(R"({
      "textDocumentSync": {"openClose": true, "change": 1, "save": true},
      "completionProvider": {"triggerCharacters": ["$", "{", "[", "/", ":"]},
      "hoverProvider": true,
      "definitionProvider": true,
      "codeActionProvider": {"codeActionKinds": ["quickfix"]},
      "workspace": {"workspaceFolders": {"supported": true, "changeNotifications": true}}
    })");
    offer["positionEncoding"] = name_of(workspace_.encoding);
    return {{"capabilities", std::move(offer)},
            {"serverInfo", {{"name", "assay"}, {"version", ASSAY_VERSION}}}};
  }

  void add_related(Json& diagnostic, const Span& span, std::string_view message,
                   const OpenDocument& document) {
    const Source& source = *span.source;
    const bool own = source.name == document.name;
    const auto uri = own ? document.uri : workspace_.uri_of({source.name, source.text});
    if (!uri) return;
    const Position line{span.line - 1, 0};
    Json range = own ? range_of(extent_of(span, document), document) : range_of(line, line);
    diagnostic["relatedInformation"].push_back(
        {{"location", {{"uri", *uri}, {"range", std::move(range)}}},
         {"message", printable(message)}});
  }

  Json describe(const Problem& problem, const OpenDocument& document) {
    const Diagnostic& diagnostic = problem.diagnostic;
    Json out{{"range", range_of(problem.extent, document)},
             {"severity", severity_of(diagnostic)},
             {"code", name_of(diagnostic.code)},
             {"source", is_finding(diagnostic.code) ? "assay lint" : "assay"},
             {"message", message_of(problem)}};
    if (problem.is_inherited) add_related(out, diagnostic.span, diagnostic.message, document);
    for (const Related& related : diagnostic.related)
      add_related(out, related.span, related.message, document);
    return out;
  }

  void refresh(OpenDocument& document) {
    if (!document.needs_check) return;
    workspace_.check(document);
    Json list = Json::array();
    for (const Problem& problem : document.problems) list.push_back(describe(problem, document));
    Json params{{"uri", document.uri}, {"version", document.version}};
    params["diagnostics"] = std::move(list);
    notify("textDocument/publishDiagnostics", std::move(params));
  }

  Json completions(OpenDocument& document, const Json& params) {
    const size_t offset = offset_in(document, optional_at(params, {"position"}));
    Json items = Json::array();
    if (doubtful_.contains(document.uri)) return items;
    for (const Completion& completion : complete(document, offset, schema_, workspace_)) {
      Json item{{"label", completion.label},
                {"kind", static_cast<int>(completion.kind)},
                {"sortText", fmt::format("{:05}", items.size())},
                {"filterText", completion.filter},
                {"textEdit", to_json(completion.edit, document)}};
      if (!completion.documentation.empty())
        item["documentation"] = markup_of(completion.documentation, markdown_);
      items.push_back(std::move(item));
    }
    return items;
  }

  Json hover_text(OpenDocument& document, const Json& params) {
    const size_t offset = offset_in(document, optional_at(params, {"position"}));
    const std::optional<Hover> found = hover(document, offset, schema_, workspace_);
    if (!found) return nullptr;
    return {{"contents", markup_of(found->text, markdown_)},
            {"range", range_of(found->extent, document)}};
  }

  Json definition_location(OpenDocument& document, const Json& params) {
    const size_t offset = offset_in(document, optional_at(params, {"position"}));
    const std::optional<PolicyLocation> policy = definition(document, offset, schema_, workspace_);
    const std::optional<std::string> uri = policy ? workspace_.uri_of(*policy) : std::nullopt;
    if (!uri) return nullptr;
    return {{"uri", *uri}, {"range", range_of(Position(), Position())}};
  }

  Json workspace_edit(const Edit& edit, const OpenDocument& document) const {
    const Json edits = Json::array({to_json(edit, document)});
    Json out;
    if (versions_edits_) {
      out["documentChanges"].push_back(
          {{"textDocument", {{"uri", document.uri}, {"version", document.version}}},
           {"edits", edits}});
    } else {
      out["changes"][document.uri] = edits;
    }
    return out;
  }

  /// For the problems on the lines of the range. What the client says of them may be out of date.
  Json code_actions(OpenDocument& document, const Json& params) {
    const size_t begin = offset_in(document, optional_at(params, {"range", "start"}));
    const size_t end = offset_in(document, optional_at(params, {"range", "end"}));
    const Extent lines{document.line_at(begin).begin, document.line_at(end).end};
    const Json& kinds = optional_at(params, {"context", "only"});
    const bool wanted = kinds.empty() || lists(kinds, "quickfix");
    Json actions = Json::array();
    if (!wanted || doubtful_.contains(document.uri)) return actions;
    refresh(document);
    std::set<std::pair<size_t, std::string>> offered;
    for (const Problem& problem : document.problems) {
      if (!lines.touches(problem.extent.begin)) continue;
      for (const QuickFix& fix : quick_fixes(problem, document)) {
        if (!offered.emplace(fix.edit.extent.begin, fix.edit.text).second) continue;
        actions.push_back({{"title", fix.title},
                           {"kind", "quickfix"},
                           {"diagnostics", Json::array({describe(problem, document)})},
                           {"isPreferred", fix.mends},
                           {"edit", workspace_edit(fix.edit, document)}});
      }
    }
    return actions;
  }

  MessageReader reader_;
  std::string output_;
  Workspace workspace_;
  Schema schema_;
  bool versions_edits_ = false;
  bool markdown_ = false;
  std::set<std::string> doubtful_;  ///< documents that get no edits until their text comes again
};

Server::Server(Surroundings surroundings)
    : session_(std::make_unique<Session>(std::move(surroundings))) {}

Server::~Server() = default;

std::string Server::receive(std::string_view bytes) { return session_->receive(bytes); }

std::string Server::publish() { return session_->publish(); }

bool Server::has_ended() const { return session_->ended; }

int Server::exit_status() const { return session_->phase == Session::Phase::ShutDown ? 0 : 1; }

}  // namespace assay::lsp
