#include "cli/options/command_line.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cstring>

#include "base/path.h"
#include "base/setup_error.h"

namespace assay {
namespace {

constexpr const char* kCommandUsage = " -- COMMAND [ARG...]";

/// An option whose value is passed on as it was typed.
CLI::Option* add(CLI::App& app, const std::string& names, const std::string& placeholder,
                 const std::string& help, CommandLine::Take take) {
  const auto each = [take = std::move(take)](const CLI::results_t& values) {
    std::ranges::for_each(values, take);
    return true;
  };
  return app.add_option(names, each, help)->type_name(placeholder);
}

/// The start of a hint, or nothing if no long option is near `word`.
std::string guess_option(const std::vector<std::string>& long_names, std::string_view word) {
  if (!word.starts_with("--")) return "";
  const std::vector<std::string_view> names(long_names.begin(), long_names.end());
  const std::optional<std::string_view> name = closest(word.substr(2, word.find('=') - 2), names);
  return name ? fmt::format("did you mean {}? Or ", in_quotes(fmt::format("--{}", *name))) : "";
}

/// Whether one of the words before "--" could be one of `names`, such as "-p,--policy".
bool may_be_named(std::string_view names, std::span<const std::string> words) {
  words = {words.begin(), std::ranges::find(words, "--")};
  while (!names.empty()) {
    const std::string_view name = take_until(names, ',');
    const auto may_be = [&](std::string_view word) {
      if (name.starts_with("--")) return word.starts_with(name);
      return word.starts_with('-') && !word.starts_with("--") &&
             word.find(name.back()) != std::string_view::npos;
    };
    if (std::ranges::any_of(words, may_be)) return true;
  }
  return false;
}

/// How many words the option `word` takes up, or zero if it is no option of `app`.
size_t width_of_option(const CLI::App& app, const std::string& word) {
  if (word.starts_with("--")) {
    const size_t equals = word.find('=');
    const CLI::Option* option = app.get_option_no_throw(word.substr(0, equals));
    if (option == nullptr) return 0;
    return equals == std::string::npos && option->get_items_expected_min() > 0 ? 2 : 1;
  }
  for (size_t i = 1; i < word.size(); ++i) {
    const CLI::Option* option = app.get_option_no_throw({'-', word[i]});
    if (option == nullptr) return 0;
    if (option->get_items_expected_min() > 0) return i + 1 == word.size() ? 2 : 1;
  }
  return 1;
}

/// Puts "--" before the first word that is no option and no option's value. After an unknown option
/// that cannot be told.
void insert_dashes(const CLI::App& app, std::vector<std::string>& words) {
  const auto dashes = std::ranges::find(words, "--");
  for (auto word = words.begin(); word != dashes;) {
    if (!word->starts_with('-')) {
      words.insert(word, "--");
      return;
    }
    const size_t width = width_of_option(app, *word);
    if (width == 0) return;
    std::ranges::advance(word, static_cast<std::ptrdiff_t>(width), dashes);
  }
}

}  // namespace

Names names_of(OutputFormat /*unused*/) {
  static constexpr std::string_view kNames[] = {"text", "json"};
  return kNames;
}

CommandLine::CommandLine(const std::string& name, const std::string& summary,
                         const std::string& example, std::span<char*> all,
                         std::vector<std::string> words)
    : app_(std::make_unique<CLI::App>(summary, name)), all_(all), words_(std::move(words)) {
  app_->footer(fmt::format("Example:\n  {} {}", name, example))->get_formatter()->column_width(36);
}

CommandLine::~CommandLine() = default;

void CommandLine::skip_unused_options() { skips_ = !may_be_named("-h,--help", words_); }

bool CommandLine::declare(std::string_view names) {
  if (const size_t dashes = names.find("--"); dashes != std::string_view::npos)
    long_names_.emplace_back(names.substr(dashes + 2));
  return !skips_ || may_be_named(names, words_);
}

void CommandLine::flag(const std::string& names, const std::string& help, bool& target) {
  if (declare(names)) app_->add_flag(names, target, help);
}

void CommandLine::value(const std::string& names, const std::string& placeholder,
                        const std::string& help, Take take) {
  if (declare(names)) add(*app_, names, placeholder, help, std::move(take));
}

void CommandLine::repeated(const std::string& names, const std::string& placeholder,
                           const std::string& help, Take take) {
  if (declare(names)) add(*app_, names, placeholder, help, std::move(take))->take_all();
}

void CommandLine::list(const std::string& name, const std::string& placeholder,
                       const std::string& help, Take take) {
  repeated(name, placeholder + ",...", help, [take = std::move(take)](const std::string& items) {
    const std::string ended = items + ",";
    for (std::string_view rest = ended; !rest.empty();) {
      std::string_view item = take_until(rest, ',');
      item.remove_prefix(std::min(item.find_first_not_of(' '), item.size()));
      take(std::string(item.substr(0, item.find_last_not_of(' ') + 1)));
    }
  });
}

void CommandLine::required(const std::string& name) { app_->get_option(name)->required(); }

void CommandLine::optional(const std::string& name) { app_->get_option(name)->required(false); }

void CommandLine::exclusive(const std::string& first, const std::string& second) {
  CLI::Option* const one = app_->get_option_no_throw(first);
  CLI::Option* const other = app_->get_option_no_throw(second);
  if (one != nullptr && other != nullptr) one->excludes(other);
}

void CommandLine::operand(const std::string& name, const std::string& help, Take take) {
  add(*app_, name, "", help, std::move(take))->required();
}

void CommandLine::operand(const std::string& name, const std::string& help, std::string& target) {
  operand(name, help, [&target](const std::string& text) { target = text; });
}

void CommandLine::operands(const std::string& name, const std::string& help,
                           std::vector<std::string>& target) {
  app_->add_option(name, target, help)->type_name("")->required();
}

std::vector<std::string> CommandLine::take_command() {
  if (dashes_optional_) insert_dashes(*app_, words_);
  const auto dashes = std::ranges::find(words_, "--");
  std::vector<std::string> command(dashes + (dashes == words_.end() ? 0 : 1), words_.end());
  words_.erase(dashes, words_.end());
  takes_command_ = true;
  lacks_command_ = command.empty();
  return command;
}

void CommandLine::parse() {
  try {
    std::ranges::reverse(words_);
    app_->parse(words_);
  } catch (const CLI::CallForHelp&) {
    std::string help = app_->help();
    if (takes_command_) {
      help.insert(help.find('\n', help.find("[OPTIONS]")),
                  dashes_optional_ ? " [--] COMMAND [ARG...]" : kCommandUsage);
    }
    throw HelpRequested{help};
  } catch (const CLI::ParseError& error) {
    const std::vector<std::string> unknown = app_->remaining();
    const std::string see = fmt::format("see \"{} --help\"", app_->get_name());
    if (unknown.empty()) throw SetupError(error.what(), see);
    const std::string& word = unknown.front();
    const bool stray = lacks_command_ && !word.starts_with('-');
    throw SetupError("Unknown argument " + in_quotes(word),
                     stray ? dashes_hint() : guess_option(long_names_, word) + see);
  }
}

OutputFormat CommandLine::parse_with_format() {
  OutputFormat format{};
  choice<OutputFormat>("--format", "How to print the result", format);
  parse();
  return format;
}

std::span<char> CommandLine::memory() const {
  return {all_.front(), all_.back() + std::strlen(all_.back())};
}

void CommandLine::refuse(const std::string& option, const std::string& text, std::string hint) {
  throw SetupError(fmt::format("Invalid value for {}: {}", option, in_quotes(text)),
                   std::move(hint));
}

int CommandLine::whole_number(const std::string& option, const std::string& text, int least,
                              int most) {
  int number = -1;
  const char* end = text.data() + text.size();
  if (std::from_chars(text.data(), end, number).ptr != end || number < least || number > most) {
    refuse(option, text, fmt::format("give a number from {} to {}", least, most));
  }
  return number;
}

std::string CommandLine::dashes_hint() const {
  return fmt::format("put the command after \"--\": {} [OPTIONS]{}", app_->get_name(),
                     kCommandUsage);
}

}  // namespace assay
