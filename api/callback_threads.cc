#include "api/callback_threads.h"

#include <cxxabi.h>
#include <sys/socket.h>

#include <condition_variable>
#include <deque>
#include <list>
#include <map>
#include <mutex>
#include <thread>

#include "api/handles.h"
#include "base/setup_error.h"
#include "sandbox/process/reaper.h"
#include "sandbox/supervisor/callback/messages.h"

struct assay_control {
  assay::api::CallbackThreads::State& state;
};

namespace assay::api {

using callback::News;
using callback::Order;

static_assert(callback::kAllow == ASSAY_ALLOW && callback::kDeny == ASSAY_DENY &&
              callback::kAudit == ASSAY_AUDIT);

/// Each thread keeps it alive, since one that runs a callback can outlast the process.
class CallbackThreads::State : public std::enable_shared_from_this<State> {
 public:
  State(std::shared_ptr<const Callback> callback, std::chrono::milliseconds deadline)
      : callback_(std::move(callback)), deadline_(deadline) {}

  Fd connect_channel() { return connect(channel_); }

  void start() {
    const std::lock_guard lock(mutex_);
    reader_ = std::thread([self = shared_from_this()] { self->read(); });
  }

  void stop() {
    std::unique_lock lock(mutex_);
    end();
    std::vector<std::thread> ending;
    if (reader_.joinable()) ending.push_back(std::move(reader_));
    for (Worker& worker : workers_) {
      if (worker.is_calling) {
        worker.thread.detach();
      } else {
        ending.push_back(std::move(worker.thread));
      }
    }
    lock.unlock();
    shutdown(channel_.get(), SHUT_RDWR);
    for (std::thread& thread : ending) thread.join();
    const std::lock_guard sending(sending_);
    channel_ = Fd();
  }

  void give(Order order) {
    std::unique_lock lock(mutex_);
    const uint64_t id = order.id = ++orders_;
    lock.unlock();
    send(std::move(order));
    lock.lock();
    outcome_came_.wait(lock, [&] { return has_ended_ || outcomes_.contains(id); });
    const auto outcome = outcomes_.extract(id);
    if (!outcome) throw SetupError("The command has ended");
    if (const News& news = outcome.mapped(); !news.error.empty())
      throw Refusal{ASSAY_ERROR_ARGUMENT, news.error, news.hint};
  }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr size_t kMostWorkers = 64;

  struct Worker {
    std::thread thread;
    bool is_calling = false;
  };
  struct Queued {
    News news;
    Clock::time_point deadline;
  };

  void read() {
    try {
      for (callback::Inbox inbox; inbox.fill(channel_.get(), 0);) {
        for (News news; inbox.take(news);) deliver(std::move(news));
      }
    } catch (const std::exception&) {
      shutdown(channel_.get(), SHUT_RDWR);  // on which the supervisor denies
    }
    const std::lock_guard lock(mutex_);
    end();
  }

  void end() {
    has_ended_ = true;
    event_came_.notify_all();
    outcome_came_.notify_all();
  }

  void deliver(News news) {
    std::unique_lock lock(mutex_);
    if (has_ended_) return;
    if (!news.is_event) {
      const uint64_t id = news.id;
      outcomes_[id] = std::move(news);
      return outcome_came_.notify_all();
    }
    drop_overdue();
    events_.push_back({std::move(news), Clock::now() + deadline_});
    if (events_.size() > workers_.size() - calling_ && workers_.size() < kMostWorkers) add_worker();
    lock.unlock();
    event_came_.notify_one();
  }

  void drop_overdue() {
    while (!events_.empty() && events_.front().deadline < Clock::now()) events_.pop_front();
  }

  void add_worker() {
    Worker& worker = workers_.emplace_back();
    try {
      worker.thread = std::thread([self = shared_from_this(), &worker] { self->work(worker); });
    } catch (const std::exception&) {
      workers_.pop_back();  // at the limit on tasks, events take turns
    }
  }

  void work(Worker& worker) {
    for (std::unique_lock lock(mutex_);;) {
      event_came_.wait(lock, [&] { return drop_overdue(), has_ended_ || !events_.empty(); });
      if (has_ended_) return;
      const News news = std::move(events_.front().news);
      events_.pop_front();
      worker.is_calling = true;
      ++calling_;
      lock.unlock();
      const int verdict = call(news.event);
      lock.lock();
      worker.is_calling = false;
      --calling_;
      lock.unlock();
      send({Order::Kind::Verdict, news.id, verdict});
      lock.lock();
    }
  }

  int call(const callback::Event& event) {
    try {
      const std::vector<char*> arguments = c_strings(event.arguments);
      const bool has_path = !event.path.empty();
      const assay_event shown{static_cast<assay_op>(event.op),
                              event.denied ? 1 : 0,
                              event.pid,
                              event.parent_pid,
                              has_path ? event.path.c_str() : nullptr,
                              has_path ? nullptr : event.host.c_str(),
                              event.port,
                              event.op == Op::Execute ? arguments.data() : nullptr};
      assay_control control{*this};
      return callback_->function(&shown, &control, callback_->data);
    } catch (const abi::__forced_unwind&) {
      throw;  // pthread_exit, by which Python ends such a thread when it shuts down
    } catch (...) {
      return ASSAY_DENY;
    }
  }

  void send(Order order) {
    const std::string bytes = framed(std::move(order));
    const std::lock_guard lock(sending_);
    for (std::string_view rest = bytes; !rest.empty();) {
      const ssize_t sent = ::send(channel_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
      if (sent < 0 && errno != EINTR) {
        shutdown(channel_.get(), SHUT_RDWR);  // so that nobody waits for an outcome
        return;
      }
      if (sent > 0) rest.remove_prefix(static_cast<size_t>(sent));
    }
  }

  const std::shared_ptr<const Callback> callback_;
  const std::chrono::milliseconds deadline_;
  std::mutex sending_;
  Fd channel_;

  std::mutex mutex_;  ///< guards the rest
  std::condition_variable event_came_;
  std::condition_variable outcome_came_;
  std::thread reader_;
  std::list<Worker> workers_;
  size_t calling_ = 0;
  std::deque<Queued> events_;
  std::map<uint64_t, News> outcomes_;
  uint64_t orders_ = 0;
  bool has_ended_ = false;
};

CallbackThreads::CallbackThreads(std::shared_ptr<const Callback> callback,
                                 std::chrono::milliseconds deadline)
    : state_(std::make_shared<State>(std::move(callback), deadline)) {
  far_end_ = state_->connect_channel();
}

CallbackThreads::~CallbackThreads() {
  // A fork's copy has none of the threads. Their references to the state are never let go.
  if (getpid() == owner_) state_->stop();
}

void CallbackThreads::start() {
  far_end_ = Fd();
  const std::shared_ptr<State> state = state_;
  state->start();
}

void give_order(assay_control& control, Order order) { control.state.give(std::move(order)); }

}  // namespace assay::api
