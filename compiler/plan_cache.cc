#include "compiler/plan_cache.h"

#include <algorithm>

#include "base/path.h"

namespace assay {
namespace {

/// A walk of a large tree is not worth the memory.
constexpr size_t kMaxAnswers = 20'000;

class Recorder final : public FileSystem {
 public:
  Recorder(const FileSystem& fs, std::vector<PlanCache::Check>& checks)
      : fs_(fs), checks_(checks) {}

  FileStatus status(const std::string& path) const override {
    const FileStatus answer = fs_.status(path);
    const auto [seen, fresh] = statuses_.try_emplace(path, answer);
    if (fresh || seen->second != answer)
      record(answer, [path](const FileSystem& fs) { return fs.status(path); });
    return answer;
  }
  std::string read_link(const std::string& path) const override {
    return ask([path](const FileSystem& fs) { return fs.read_link(path); });
  }
  Listing list(const std::string& directory) const override {
    Listing listing = ask([directory](const FileSystem& fs) { return fs.list(directory); });
    answers_ += listing.entries.size();
    return listing;
  }
  std::string read(const std::string& path, uint64_t offset, size_t size) const override {
    return ask([=](const FileSystem& fs) { return fs.read(path, offset, size); });
  }

  bool is_complete() const { return answers_ <= kMaxAnswers; }

 private:
  void record(const auto& answer, const auto& question) const {
    if (++answers_ > kMaxAnswers) return;
    checks_.emplace_back([=](const FileSystem& fs) { return question(fs) == answer; });
  }

  template <typename Question>
  std::invoke_result_t<Question, const FileSystem&> ask(const Question& question) const {
    auto answer = question(fs_);
    record(answer, question);
    return answer;
  }

  const FileSystem& fs_;
  std::vector<PlanCache::Check>& checks_;
  mutable PathMap<FileStatus> statuses_;
  mutable size_t answers_ = 0;
};

}  // namespace

const Plan& PlanCache::compile(const Policy& policy, const Context& context, const FileSystem& fs,
                               const Capabilities& capabilities, Diagnostics& diagnostics) {
  Context key = context;
  key.command.resize(std::min<size_t>(key.command.size(), 1));
  if (context_ == key && capabilities_ == capabilities &&
      std::ranges::all_of(checks_, [&](const Check& holds) { return holds(fs); })) {
    plan_.command.arguments = context.command;
    diagnostics = diagnostics_;
    return plan_;
  }
  clear();
  checks_.clear();
  const Recorder recorder(fs, checks_);
  plan_ = assay::compile(policy, context, recorder, capabilities, diagnostics);
  diagnostics_ = diagnostics;
  capabilities_ = capabilities;
  if (recorder.is_complete()) context_ = std::move(key);
  return plan_;
}

}  // namespace assay
