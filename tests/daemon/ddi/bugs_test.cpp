#include "tests/daemon/ddi/rig.h"
#include "tests/support/files.h"

#include <csignal>

using namespace devmap::test;

namespace {

struct Bug {
    const char* trial;
    const char* message;
};

void skip_if_sanitized() {
    if (is_sanitized())
        skip("AddressSanitizer finds it first");
}

} // namespace

TEST_CASE("a mistake that a call can refuse is named, and the daemon goes on") {
    const Bug bug = GENERATE(
        Bug{"free_with_the_wrong_size",
            "kmem_free: wrong size 16 for a block of 24 bytes, from kmem_alloc at trial.so+0x"},
        Bug{"free_twice", "kmem_free: 0x"},
        Bug{"free_an_id_that_is_free", "id_free: 3 is not allocated"},
        Bug{"free_credentials_that_are_not_held", "crfree: the credentials at 0x"},
        Bug{"free_a_held_mutex", "kmem_free: the block has a lock in it"},
        Bug{"return_holding_locks", "mutex_exit: never called: ioctl returned holding a mutex"},
        Bug{"return_with_the_model_paused", "devmap_model_resume: never called"},
        Bug{"signal_a_destroyed_cv", "cv_signal: the object at"},
        Bug{"read_past_the_registers", "ddi_get32: offset -4 from the handle's mapping"},
        Bug{"use_a_freed_access_handle", "ddi_put8: the access handle is null, or was freed"},
        Bug{"use_soft_state_that_was_never_made", "ddi_get_soft_state: 0x0 is not a soft state"},
        Bug{"delete_a_kstat_twice", "kstat_delete: 0x"},
        Bug{"add_an_interrupt_twice", "ddi_add_intr: interrupt 0 is taken"},
        Bug{"make_a_node_twice", "ddi_create_minor_node: the device has a node 'trial0' already"},
        Bug{"pass_no_device", "ddi_prop_get_int: 0x0 is not a device's dev_info_t"},
        Bug{"copy_with_no_caller", "ddi_copyin: no thread of a client is waiting in this entry "
                                   "point (in a time-out of trial0)"});
    INFO(bug.trial);
    const Daemon daemon(with_trial());
    CHECK(run_trial(bug.trial) == 0);
    CHECK(contains(daemon.log(), std::string("error: driver bug in trial: ") + bug.message));
    CHECK(run_trial(bug.trial) == 0);
}

TEST_CASE("a result that is no errno reaches the client as EIO") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("return_ddi_failure") == EIO);
    CHECK(contains(daemon.log(), "driver bug in trial: ioctl: returned -1, which is no errno"));
}

TEST_CASE("a mistake that would hang or corrupt is named, and aborts the daemon") {
    const Bug bug =
        GENERATE(Bug{"enter_a_mutex_twice", "mutex_enter: recursive entry: the caller holds this "
                                            "mutex already (in ioctl of trial0)"},
                 Bug{"exit_a_mutex_that_is_not_held", "mutex_exit: the caller does not hold"},
                 Bug{"enter_a_destroyed_mutex", "was destroyed"},
                 Bug{"enter_an_uninitialised_mutex", "was never initialised"},
                 Bug{"wait_without_the_mutex", "cv_wait: the caller does not hold the mutex"},
                 Bug{"write_while_reading", "rw_enter: recursive entry"},
                 Bug{"lock_in_two_orders", "mutex_enter: deadlock"},
                 Bug{"cancel_a_time_out_that_waits_for_us", "untimeout: deadlock"},
                 Bug{"destroy_a_cv_with_a_sleeper", "cv_destroy: a thread still sleeps on it"},
                 Bug{"lock_from_the_model", "(in the model's step of trial0)"},
                 Bug{"exit_from_an_entry_point", "thread_exit: the caller is not a thread from"},
                 Bug{"join_oneself", "thread_join: deadlock"},
                 Bug{"fail_an_assertion", "assertion failed: call->size == 1, at "},
                 Bug{"fail_a_comparison", "call->size + 16 < 2 (0x10 < 0x2)"},
                 Bug{"panic", "panic: on fire at 451 degrees"});
    INFO(bug.trial);
    Daemon daemon(with_trial(), {}, forbid_core_files);
    CHECK(run_trial(bug.trial) == EIO);
    CHECK(daemon.end_with(0) == 128 + SIGABRT);
    CHECK(contains(daemon.log(), "error: driver bug in trial: "));
    CHECK(contains(daemon.log(), bug.message));
}

TEST_CASE("a crash in driver code names the driver and its entry point") {
    skip_if_sanitized();
    Daemon daemon(with_trial(), {}, forbid_core_files);
    CHECK(run_trial("follow_a_client_s_pointer", reinterpret_cast<void*>(16)) == EIO);
    CHECK(daemon.end_with(0) == 128 + SIGSEGV);
    CHECK(
        contains(daemon.log(), "driver bug in trial: crash: SIGSEGV at 0x10 (in ioctl of trial0)"));
}

TEST_CASE("a crash names its place in the driver, and the fill that it followed") {
    skip_if_sanitized();
    const Bug bug =
        GENERATE(Bug{"follow_a_freed_pointer", "the fill of freed memory"},
                 Bug{"follow_a_fresh_pointer", "the fill of fresh memory"},
                 Bug{"pass_on_a_freed_pointer", ", called from trial.so+0x"},
                 Bug{"call_a_null_pointer", "SIGSEGV at 0x0 (in ioctl of trial0), called"});
    INFO(bug.trial);
    Daemon daemon(with_trial(), {}, forbid_core_files);
    CHECK(run_trial(bug.trial) == EIO);
    CHECK(daemon.end_with(0) == 128 + SIGSEGV);
    CHECK(contains(daemon.log(), bug.message));
    CHECK(function_at(daemon.log(), "trial") == std::string("trial_") + bug.trial);
}

TEST_CASE("a write past a block is found when the block is freed") {
    skip_if_sanitized();
    Daemon daemon(with_trial(), {}, forbid_core_files);
    CHECK(run_trial("write_past_a_block") == EIO);
    CHECK(daemon.end_with(0) == 128 + SIGABRT);
    CHECK(contains(daemon.log(), "kmem_free: something wrote past the end of a block of 24 bytes"));
}

TEST_CASE("what a driver leaks is listed with its source, and stopped") {
    Daemon daemon(with_trial());
    daemon.allow_leaks();
    CHECK(run_trial("leak_everything") == 0);
    const std::string log = daemon.stop();
    for (const std::string call :
         {"ddi_regs_map_setup", "timeout", "ddi_add_intr", "devmap_model_start"})
        CHECK(contains(log, "driver trial leaked what " + call + " made in ioctl of trial0"));

    const std::string lead =
        "driver trial leaked 200 bytes in 2 blocks, from kmem_zalloc at trial.so+";
    REQUIRE(contains(log, lead));
    const std::size_t start = log.find(lead) + lead.size();
    const std::string offset = log.substr(start, log.find(' ', start) - start);
    CHECK(contains(run({"addr2line", "-fe", driver("trial"), offset}).out, "leak_everything"));
}
