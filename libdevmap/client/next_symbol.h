#pragma once

#include <atomic>
#include <cerrno>

#include <dlfcn.h>

/// Makes a function visible outside the library.
#define DEVMAP_EXPORT extern "C" [[gnu::visibility("default")]]

namespace devmap::client {

/// Turns a negated errno into -1 and errno.
template <typename Result>
Result as_libc_result(long result) {
    if (result < 0) {
        errno = static_cast<int>(-result);
        result = -1;
    }
    return (Result)result;
}

/// The definition that a wrapper hides: libc's, or another wrapper's.
template <typename Function>
class NextSymbol {
public:
    explicit constexpr NextSymbol(const char* name) : name_(name) {}

    /// The first call asks the dynamic linker, which a signal handler must not do. So a constructor
    /// makes that call for whatever a handler may need.
    Function* get() {
        if (function_ == nullptr) {
            const int saved = errno;
            // Nothing comes next if we were loaded after libc. Then we hide nothing, either.
            void* next = ::dlsym(RTLD_NEXT, name_);
            function_ =
                reinterpret_cast<Function*>(next != nullptr ? next : ::dlsym(RTLD_DEFAULT, name_));
            errno = saved;
        }
        return function_;
    }

    /// Null until `get` has been called. For code that an allocator may call from inside dlsym.
    Function* if_known() const { return function_; }

private:
    const char* name_;
    std::atomic<Function*> function_{nullptr};
};

} // namespace devmap::client
