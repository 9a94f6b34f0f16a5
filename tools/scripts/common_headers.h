// What precompile.sh precompiles: the headers of other projects that most of our files include.
#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <unordered_map>
#include <variant>
#include <vector>

#if __cpp_exceptions
#include <fmt/core.h>
#endif

#if defined(WITH_CATCH) && __has_include(<catch2/catch.hpp>)
#define CATCH_CONFIG_NO_POSIX_SIGNALS
#include <catch2/catch.hpp>
#endif
