#include "sandbox/proxy/pending_lookups.h"

#include <algorithm>
#include <thread>

#include "sandbox/proxy/lookup.h"

namespace assay {

PendingLookups::PendingLookups(Post post, Lookup lookup, size_t most)
    : shared_(new Shared{std::move(lookup), std::move(post)}), most_(most) {
  std::thread(start_threads, shared_).detach();
}

PendingLookups::~PendingLookups() {
  const std::lock_guard lock(shared_->mutex);
  shared_->post = nullptr;
  shared_->to_start.clear();
  shared_->news.notify_one();
}

void PendingLookups::start_threads(const std::shared_ptr<Shared>& shared) {
  for (std::unique_lock lock(shared->mutex);; lock.lock()) {
    shared->news.wait(lock, [&] { return !shared->post || !shared->to_start.empty(); });
    if (!shared->post) return;
    const std::function<void()> job = std::move(shared->to_start.front());
    shared->to_start.pop_front();
    lock.unlock();
    try {
      std::thread(job).detach();
    } catch (const std::system_error&) {
      job();  // at the limit on tasks, lookups take turns
    }
  }
}

void PendingLookups::ask(const Query& query, std::weak_ptr<Asker> asker) {
  for (Question& question : questions_) {
    std::erase_if(question.askers, [](const auto& other) { return other.expired(); });
  }
  questions_.remove_if([](const Question& q) { return !q.running && q.askers.empty(); });
  auto question = std::ranges::find(questions_, query, &Question::query);
  if (question == questions_.end()) question = questions_.insert(question, {query});
  question->askers.push_back(std::move(asker));
  start_waiting();
}

void PendingLookups::start_waiting() {
  auto question = questions_.begin();
  for (size_t i = 0; i < most_ && question != questions_.end(); ++i, ++question) {
    if (!question->running) start(question);
  }
}

void PendingLookups::start(Questions::iterator question) {
  const auto job = [this, question, shared = shared_, query = question->query] {
    Found found;
    try {
      if (!query.message.empty()) {
        found.message = pass_to_name_servers(query.message);
      } else if (query.type) {
        found.message = ask_name_servers(query.name, *query.type);
      } else {
        found.addresses = shared->lookup(query.name);
      }
    } catch (...) {
      // A lookup that fails has found nothing.
    }
    const std::lock_guard lock(shared->mutex);
    if (!shared->post) return;
    shared->post([this, question, result = std::move(found)] { answer(question, result); });
  };
  const std::lock_guard lock(shared_->mutex);
  shared_->to_start.emplace_back(job);
  shared_->news.notify_one();
  question->running = true;
}

void PendingLookups::answer(Questions::iterator question, const Found& found) {
  const auto askers = std::move(question->askers);
  questions_.erase(question);
  for (const auto& asker : askers) {
    if (const auto alive = asker.lock()) alive->on_found(found);
  }
  start_waiting();
}

}  // namespace assay
