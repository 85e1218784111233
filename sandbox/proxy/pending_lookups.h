#pragma once

#include <functional>
#include <list>
#include <memory>
#include <mutex>

#include "sandbox/proxy/proxy.h"

namespace assay {

/// Runs each lookup on a thread that nobody waits for. Connections that want the same name share
/// one, so a name that stalls takes a single place however often it is asked for.
class PendingLookups {
 public:
  class Asker {
   public:
    virtual ~Asker() = default;
    virtual void on_addresses(const std::vector<IpAddress>& addresses) = 0;
  };

  /// Has a task run on the thread that uses this object. It is called from others.
  using Post = std::function<void(std::function<void()>)>;

  PendingLookups(Post post, Lookup lookup, size_t most)
      : shared_(new Shared{std::move(lookup), std::move(post)}), most_(most) {}
  ~PendingLookups() {
    const std::lock_guard lock(shared_->mutex);
    shared_->post = nullptr;
  }

  void ask(const std::string& name, std::weak_ptr<Asker> asker);

 private:
  struct Shared {
    Lookup lookup;
    Post post;  ///< null once nobody listens
    std::mutex mutex;
  };
  struct Question {
    std::string name;
    std::vector<std::weak_ptr<Asker>> askers;
    bool running = false;
  };
  using Questions = std::list<Question>;

  void start_waiting();
  void start(Questions::iterator question);
  void answer(Questions::iterator question, const std::vector<IpAddress>& addresses);

  std::shared_ptr<Shared> shared_;
  size_t most_;
  Questions questions_;  ///< oldest first, so the running ones lead
};

}  // namespace assay
