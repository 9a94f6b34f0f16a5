#pragma once

#include "daemon/engine/mailbox_reader.h"
#include "daemon/os/shared_view.h"

namespace devmap::engine {

/// A client's mailbox, mapped into the daemon.
class Mailbox : private os::SharedView, public MailboxReader {
public:
    /// Whether every byte of a mailbox in this file can be touched, now and later, without SIGBUS.
    static bool can_be_in(int file);

    /// Throws std::system_error.
    explicit Mailbox(int file)
        : SharedView(file, 0, sizeof(wire::Mailbox)),
          MailboxReader(*reinterpret_cast<wire::Mailbox*>(pages().data())) {}
};

} // namespace devmap::engine
