#include "daemon/fiber/fiber.h"

#include "daemon/os/log.h"
#include "libdevmap/os/syscall.h"

#include <boost/context/fiber.hpp>

#include <sys/mman.h>

// Weak, so that a plain daemon also tells AddressSanitizer about its stacks when the runtime was
// preloaded for the sake of a sanitized driver.
extern "C" {
[[gnu::weak]] void __sanitizer_start_switch_fiber(void** fake_stack, const void* bottom,
                                                  std::size_t size);
[[gnu::weak]] void __sanitizer_finish_switch_fiber(void* fake_stack, const void** old_bottom,
                                                   std::size_t* old_size);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* address, std::size_t size);
}

namespace devmap::fiber {
namespace {

namespace context = boost::context;

/// Kernel code expects far less, but sanitizers and printf need room. Only touched pages count.
constexpr std::size_t stack_size = std::size_t{256} * 1024;

struct StackBounds {
    const void* bottom = nullptr;
    std::size_t size = 0;
};

void announce_switch(void** fake_stack, StackBounds to) {
    if (__sanitizer_start_switch_fiber)
        __sanitizer_start_switch_fiber(fake_stack, to.bottom, to.size);
}

StackBounds confirm_switch(void* fake_stack) {
    StackBounds from;
    if (__sanitizer_finish_switch_fiber)
        __sanitizer_finish_switch_fiber(fake_stack, &from.bottom, &from.size);
    return from;
}

/// A stack with a guard page below it. Boost's own asserts that the guard can be made, which fails
/// once the process has as many memory areas as it may.
class Stack {
public:
    Stack()
        : bottom_(::mmap(nullptr, stack_size, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_STACK, -1, 0)) {
        if (bottom_ == MAP_FAILED)
            throw std::bad_alloc();
        if (::mprotect(bottom_, os::page_size(), PROT_NONE) != 0) {
            ::munmap(bottom_, stack_size);
            throw std::bad_alloc();
        }
    }
    Stack(const Stack&) = delete;
    Stack& operator=(const Stack&) = delete;
    ~Stack() {
        if (__asan_unpoison_memory_region)
            __asan_unpoison_memory_region(bottom_, stack_size);
        ::munmap(bottom_, stack_size);
    }

    StackBounds bounds() const { return {bottom_, stack_size}; }
    context::preallocated lend() const {
        context::stack_context extent;
        extent.size = stack_size;
        extent.sp = static_cast<char*>(bottom_) + stack_size;
        return {extent.sp, extent.size, extent};
    }

private:
    void* bottom_;
};

/// Boost's allocator for a stack that it only borrows.
struct Borrowed {
    void deallocate(context::stack_context& /*extent*/) {}
};

} // namespace

class Fiber::Context {
public:
    explicit Context(Fiber& fiber)
        : inside_(std::allocator_arg, stack_.lend(), Borrowed{},
                  [this, &fiber](context::fiber&& outside) {
                      outside_bounds_ = confirm_switch(nullptr);
                      outside_ = std::move(outside);
                      fiber.run_tasks();
                      announce_switch(nullptr, outside_bounds_);
                      return std::move(outside_);
                  }) {}
    Context(const Context&) = delete;
    Context& operator=(const Context&) = delete;
    // Boost would unwind a task that still sleeps, through a driver's C frames. Leave it as it is.
    ~Context() {} // NOLINT(modernize-use-equals-default)

    void enter() {
        void* fake_stack = nullptr;
        announce_switch(&fake_stack, stack_.bounds());
        inside_ = std::move(inside_).resume();
        confirm_switch(fake_stack);
    }

    void leave() {
        void* fake_stack = nullptr;
        announce_switch(&fake_stack, outside_bounds_);
        outside_ = std::move(outside_).resume();
        outside_bounds_ = confirm_switch(fake_stack);
    }

private:
    Stack stack_;
    StackBounds outside_bounds_;
    union {
        context::fiber inside_;
    };
    union {
        context::fiber outside_{};
    };
};

Fiber::Fiber() : context_(std::make_unique<Context>(*this)) {}

Fiber::~Fiber() {
    if (!task_)
        resume(); // With no task to run, it ends.
}

void Fiber::resume() {
    context_->enter();
}

void Fiber::suspend() {
    context_->leave();
}

void Fiber::run_tasks() {
    while (task_) {
        try {
            task_();
        } catch (const std::exception& error) {
            log::failure("a task failed", error);
        }
        // What the task captured is released here, where its destructors can still sleep.
        Task([] {}).swap(task_);
        task_ = nullptr;
        local = nullptr;
        interrupted_ = false;
        suspend();
    }
}

} // namespace devmap::fiber
