#include "policy/language/editor.h"

#include <algorithm>

#include "base/text.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"
#include "policy/yaml/decode.h"
#include "policy/yaml/edit.h"

namespace assay {
namespace {

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

std::optional<Policy> read_text(std::string_view text) {
  Diagnostics diagnostics;
  std::optional<Policy> policy = read_policy("", text, diagnostics);
  return has_errors(diagnostics) ? std::nullopt : std::move(policy);
}

std::string plain_form(const Policy& policy) { return write_policy(policy, Defaults::Omit); }

/// The order of the rights that a rule withholds is not part of its meaning.
std::string meaning_of(Policy policy) {
  for (Rule& rule : policy.rules) std::ranges::sort(rule.withheld, {}, &Withheld::right);
  return plain_form(policy);
}

YamlPath path_of(std::string_view key) {
  const size_t dot = key.find('.');
  if (dot == std::string_view::npos) return {std::string(key)};
  return {std::string(key.substr(0, dot)), std::string(key.substr(dot + 1))};
}

}  // namespace

PolicyEditor::PolicyEditor(std::string_view bytes)
    : text_(decode("", bytes)->text),
      own_(read_text(text_).value()),
      has_mark_(bytes.starts_with(kByteOrderMark)),
      has_crlf_(bytes.find("\r\n") != std::string_view::npos) {
  if (this->bytes() != bytes) {
    give_up("it is not UTF-8 with one kind of line end", own_);
  } else if (const char* reason = obstacle_to_editing(text_)) {
    give_up(reason, own_);
  }
}

std::string PolicyEditor::bytes() const {
  std::string out(has_mark_ ? kByteOrderMark : "");
  for (const char c : text_) out += c == '\n' && has_crlf_ ? "\r\n" : std::string_view(&c, 1);
  return out;
}

bool PolicyEditor::append(std::string_view key, const std::string& value) {
  return add(key, value, true);
}

bool PolicyEditor::set(std::string_view key, const std::string& value) {
  return add(key, value, false);
}

bool PolicyEditor::add(std::string_view key, const std::string& value, bool is_list) {
  const auto edit = is_list ? with_item : with_value;
  std::optional<Policy> added = read_text(edit("version: 1\n", path_of(key), value));
  if (!added) return false;
  Policy meant = own_;
  merge_settings(meant, *added);
  merge_lists(meant, *added);
  meant.extends.insert(meant.extends.end(), added->extends.begin(), added->extends.end());
  if (!read_text(plain_form(meant))) return false;  // it would be past a limit
  commit(edit(text_, path_of(key), value), meant);
  return true;
}

void PolicyEditor::grant(size_t rule, Rights rights) {
  for (const Right right : kEachRight) {
    if (!rights.has(right) || own_.rules.at(rule).rights.has(right)) continue;
    Policy meant = own_;
    meant.rules[rule].rights.add(right);
    std::erase_if(meant.rules[rule].withheld, [&](const Withheld& w) { return w.right == right; });
    const auto before = std::span(own_.rules).first(rule);
    const auto index =
        static_cast<size_t>(std::ranges::count(before, Effect::Allow, &Rule::effect));
    const YamlPath path{"fs", "allow", index, std::string(name_of(right))};
    const bool was_editable = obstacle_.empty();
    commit(with_value(text_, path, "true"), meant);
    // The plain form has the allows first.
    if (was_editable && !obstacle_.empty()) rule = index;
  }
}

void PolicyEditor::commit(const std::string& edited, const Policy& meant) {
  std::optional<Policy> read = read_text(edited);
  if (!read || meaning_of(*read) != meaning_of(meant))
    return give_up("its layout is one that Assay cannot add to", meant);
  text_ = edited;
  own_ = std::move(*read);
}

void PolicyEditor::give_up(std::string reason, const Policy& policy) {
  if (obstacle_.empty()) obstacle_ = std::move(reason);
  text_ = plain_form(policy);
  own_ = read_text(text_).value();
}

}  // namespace assay
