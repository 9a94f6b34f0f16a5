#pragma once

#include <string>

namespace devmap::daemon {

class Server;

/// The JSON of `devmap status --json`. Reads the drivers' kstats, so it needs a fiber.
std::string describe_status(Server& server);

} // namespace devmap::daemon
