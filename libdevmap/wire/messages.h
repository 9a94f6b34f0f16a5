// Every message between a client and the daemon. Both run on one machine, so a message is its tag
// and then its bytes as they lie in memory.
//
// A process has one *connection*. On it travel notices, which need no answer, and the daemon's
// orders, which the client's service thread carries out in sequence and answers by ticket.
//
// Faults on the mprotect engine go through shared memory instead: see mailbox.h.
//
// Each call in progress has a *channel* to itself, so a driver can sleep in one thread's call while
// another thread makes the next. Before it starts a call the daemon reads all that the process has
// already sent on its connection.
#pragma once

#include <array>
#include <cstdint>
#include <variant>

namespace devmap::wire {

/// The major version. Two sides with different ones cannot talk, so it should never go up again:
/// terms.h says how to add to the protocol without that. Hello and Welcome never change.
constexpr std::uint32_t version = 1;
constexpr std::uint32_t magic = 0x706d7664; // "dvmp"

/// Calls that one process can have in progress at once. Further ones wait.
constexpr std::size_t max_channels = 256;

/// With its terminator. A descriptor's name, which includes it, must fit a socket address.
constexpr std::size_t node_name_size = 56;

enum Engine : std::uint32_t { uffd_engine = 1, mprotect_engine = 2 };
/// Beside the engines in Map: the client can have accesses trapped, which takes the mprotect engine
/// whether or not it has offered that. Beside the engine in Backing: these pages' may be.
constexpr std::uint32_t with_traps = 4;
enum Role : std::uint32_t { client_role, inspector_role };
enum Topic : std::uint32_t { status_topic, trace_topic, files_topic };

/// In the number of an open: the driver has a chpoll entry point. Ioctl, Transfer and Poll then
/// carry the node's descriptor, so that the daemon can make it as ready as the driver says.
constexpr std::uint64_t pollable = 1;

/// Bytes of a client's memory, or of a node.
struct Range {
    std::uint64_t start;
    std::uint64_t length;
};

/// In place of a file offset, with no descriptor: the pages are hardware's, or another file's that
/// the daemon did not make. The client only reserves their addresses, and maps them when granted.
constexpr std::uint64_t no_file = ~std::uint64_t{0};

// Notices: client to daemon, on the connection.

/// Its payload is the sender's Terms.
struct Hello {
    static constexpr std::uint32_t tag = 1;
    std::uint32_t magic;
    std::uint32_t version;
    Role role;
};

/// The service thread is about to run. Carries the lease. A forked child's first message.
struct Attach {
    static constexpr std::uint32_t tag = 2;
    std::uint32_t sees_unmaps; ///< The library's wrappers are in effect.
};

/// Carries the process's userfaultfd.
struct Watch {
    static constexpr std::uint32_t tag = 3;
    std::uint32_t unused;
};

/// Carries the daemon's end of a new channel.
struct AddChannel {
    static constexpr std::uint32_t tag = 4;
    std::uint32_t unused;
};

/// From a library of the first release, which has no mailbox. An Install or a Refuse answers.
struct Fault {
    static constexpr std::uint32_t tag = 5;
    std::uint64_t mapping;
    std::uint64_t offset;
    std::uint32_t thread;
    std::uint32_t protection; ///< The one PROT_ bit that the access needs.
};

/// Pages have gone that the kernel will not report.
struct Unmapped {
    static constexpr std::uint32_t tag = 6;
    std::uint64_t mapping;
    Range pages;
};

struct Done {
    static constexpr std::uint32_t tag = 7;
    std::uint32_t ticket;
    std::int32_t error;
};

/// An inspector's only request.
struct Inspect {
    static constexpr std::uint32_t tag = 8;
    Topic topic;
};

/// mremap has moved pages that the kernel will not report.
struct Moved {
    static constexpr std::uint32_t tag = 9;
    std::uint64_t mapping;
    Range pages;
    std::uint64_t address;
};

/// Asks whether the service thread may end. A Rest answers.
struct Idle {
    static constexpr std::uint32_t tag = 10;
    std::uint32_t unused;
};

/// Something that the user should hear of. The library cannot print, so the daemon logs it.
struct Trouble {
    static constexpr std::uint32_t tag = 11;
    enum Kind : std::uint32_t {
        no_thread,
        no_descriptor,
        no_channel,
        cannot_bequeath,
        cannot_inherit,
        cannot_map
    };
    Kind kind;
    std::int32_t error;
};

/// Carries the file of the process's mailbox, sealed against shrinking and further seals.
struct AddMailbox {
    static constexpr std::uint32_t tag = 12;
    std::uint32_t unused;
};

/// There is something in the mailbox, which the daemon was not attending.
struct Ring {
    static constexpr std::uint32_t tag = 13;
    std::uint32_t unused;
};

using Notice = std::variant<Hello, Attach, Watch, AddChannel, Fault, Unmapped, Moved, Done, Inspect,
                            Idle, Trouble, AddMailbox, Ring>;

// Orders: daemon to client, on the connection.

/// Its payload is the daemon's Terms, if the Hello had any.
struct Welcome {
    static constexpr std::uint32_t tag = 32;
    std::int32_t error;
    std::uint32_t version;
    std::uint64_t daemon; ///< Differs from one run to the next.
};

/// Answers a Fault: give these pages, if any, their protection, and let the thread try again.
struct Install {
    static constexpr std::uint32_t tag = 33;
    std::uint64_t mapping;
    Range pages;
    std::uint64_t thread;
    std::uint64_t page; ///< The one that the thread waits for.
};

/// Make the next access to these pages fault.
struct Evict {
    static constexpr std::uint32_t tag = 34;
    std::uint32_t ticket;
    Engine engine;
    std::uint64_t mapping;
    Range pages;
};

/// Put other memory behind these pages, all invalid. Carries its descriptor.
struct Rebind {
    static constexpr std::uint32_t tag = 35;
    std::uint32_t ticket;
    Engine engine;
    std::uint64_t mapping;
    Range pages;
    std::uint64_t address; ///< Where the pages are, for the userfaultfd engine.
    std::uint64_t file_offset;
};

/// Give the thread SIGBUS.
struct Refuse {
    static constexpr std::uint32_t tag = 36;
    std::uint32_t ticket;
    Engine engine;
    std::uint64_t thread;
    std::uint64_t
        page; ///< An address for the userfaultfd engine. In answer to a Fault, its offset.
};

/// Answers Inspect. Carries a file with the answer in it.
struct Report {
    static constexpr std::uint32_t tag = 37;
    std::int32_t error;
};

/// Answers Idle. If the client has no mapping left, no order follows until it makes one.
struct Rest {
    static constexpr std::uint32_t tag = 38;
    std::uint32_t has_mappings;
};

/// Carries the descriptor of a file that grants are going to name. The client keeps it for as long
/// as it likes, and says so in its mailbox.
struct Lend {
    static constexpr std::uint32_t tag = 39;
    std::uint32_t ticket;
    std::uint32_t unused;
    std::uint64_t file; ///< Never 0.
};

using Order = std::variant<Welcome, Install, Evict, Rebind, Refuse, Report, Rest, Lend>;

// Requests: client to daemon, on a channel. All but Copied and Interrupt begin a call.

/// The Result carries the descriptor.
struct Open {
    static constexpr std::uint32_t tag = 64;
    std::int32_t flags;
    std::array<char, node_name_size> node;
};

/// The client has reserved `address`. A Backing for each handle comes before the Result, whose
/// value says how far into the first page the device's registers begin.
struct Map {
    static constexpr std::uint32_t tag = 65;
    std::uint64_t open;
    std::uint64_t mapping;
    std::uint64_t address;
    Range pages;
    std::int32_t protection;
    std::int32_t flags;
    std::uint32_t engines;     ///< Those that the client can use.
    std::uint32_t padding = 0; ///< The bytes that made whole pages of the program's length.
};

/// Its payload, and Transfer's and Poll's, is an int: the descriptor's status flags as they are
/// now.
struct Ioctl {
    static constexpr std::uint32_t tag = 66;
    std::uint64_t open;
    std::uint64_t command;
    std::uint64_t argument;
};

struct Transfer {
    static constexpr std::uint32_t tag = 67;
    static constexpr std::int64_t at_position = -1;
    std::uint64_t open;
    Range buffer;
    std::int64_t offset;
    std::uint64_t is_write;
};

struct Seek {
    static constexpr std::uint32_t tag = 68;
    std::uint64_t open;
    std::int64_t offset;
    std::int64_t whence;
};

/// A Watched for each run of userfaultfd mappings comes before the Result, which carries the
/// child's connection.
struct Fork {
    static constexpr std::uint32_t tag = 69;
    std::uint32_t unused;
};

/// Answers CopyIn, with the bytes as its payload, or CopyOut.
struct Copied {
    static constexpr std::uint32_t tag = 70;
    std::int32_t error;
};

/// The calling thread has handled a signal.
struct Interrupt {
    static constexpr std::uint32_t tag = 71;
    std::uint32_t unused;
};

/// The Result carries a file that stands for this open of the node, for the client to lock.
struct Lock {
    static constexpr std::uint32_t tag = 72;
    /// Closing a file drops a process's record locks on it, so flock has a file of its own.
    enum Kind : std::uint64_t { whole_file, records };
    std::uint64_t open;
    Kind kind;
};

/// The Result's value is the events of poll(2) that are ready. The call does not wait for any.
struct Poll {
    static constexpr std::uint32_t tag = 73;
    std::uint64_t open;
    std::uint64_t events;
};

using Request = std::variant<Open, Map, Ioctl, Transfer, Seek, Fork, Copied, Interrupt, Lock, Poll>;

// Replies: daemon to client, on a channel.

/// Ends the call.
struct Result {
    static constexpr std::uint32_t tag = 96;
    std::int64_t error;
    std::int64_t value;
};

/// Carries the descriptor of the memory behind these pages.
struct Backing {
    static constexpr std::uint32_t tag = 97;
    Range pages; ///< The driver's segmap may have chosen others than were asked for.
    std::uint64_t address;
    std::uint64_t file_offset;
    std::int32_t max_protection;
    std::uint32_t engine;
};

struct CopyIn {
    static constexpr std::uint32_t tag = 98;
    Range buffer;
};

/// The bytes follow in a packet of their own, so that the kernel can put them straight in place
/// and report a bad address.
struct CopyOut {
    static constexpr std::uint32_t tag = 99;
    Range buffer;
};

struct Watched {
    static constexpr std::uint32_t tag = 100;
    Range addresses;
};

using Reply = std::variant<Result, Backing, Watched, CopyIn, CopyOut>;

} // namespace devmap::wire
