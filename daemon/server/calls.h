// What each of a client's calls does.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "libdevmap/wire/messages.h"

namespace devmap::daemon {

class Channel;
class Client;

struct Answer {
    wire::Result result{};
    os::Descriptor attachment;
};

/// On a fiber.
Answer serve_call(Client& client, Channel& channel, const wire::Request& request);

} // namespace devmap::daemon
