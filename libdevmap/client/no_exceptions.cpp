// The standard library's checks end in these two functions. Its own definitions would bring in the
// whole exception runtime, which takes 70 KiB from the program's heap as it loads. The library
// never lets the checks fail, and could not catch the exception if it did.
#include <cstdlib>

namespace std {

[[gnu::weak]] void __throw_out_of_range_fmt(const char* /*format*/, ...) {
    abort();
}

[[gnu::weak]] void __throw_system_error(int /*error*/) {
    abort();
}

} // namespace std
