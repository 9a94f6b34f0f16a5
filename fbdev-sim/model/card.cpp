// The command decoder.
#include "card.h"

#include "raster.h"

#include <algorithm>
#include <array>
#include <bit>
#include <new>
#include <optional>
#include <utility>

namespace fbsim_model {
namespace {

constexpr std::size_t state_words = sizeof(fbsim_state) / sizeof(std::uint32_t);
using StateWords = std::array<std::uint32_t, state_words>;

/// A waiting client reads `tail` in a tight loop, which makes each store to it a cache miss.
constexpr std::uint32_t words_between_reports = 256;

std::uint32_t acquire(const volatile std::uint32_t& reg) {
    return __atomic_load_n(&reg, __ATOMIC_ACQUIRE);
}

void release(volatile std::uint32_t& reg, std::uint32_t value) {
    __atomic_store_n(&reg, value, __ATOMIC_RELEASE);
}

class Card {
public:
    Card(fbsim& registers, void* video_memory)
        : status_(registers.status), context_(&registers.context),
          screen_{.pixels = static_cast<std::uint8_t*>(video_memory)} {}

    void set_geometry(const fbsim_geometry& geometry) {
        screen_.width = geometry.width;
        screen_.height = geometry.height;
        screen_.pitch = geometry.pitch;
        screen_.depth = static_cast<int>(geometry.depth);
        screen_.is_high_bit_first = geometry.is_high_bit_first;
    }

    void move_context(volatile fbsim_context* context) { context_ = context; }

    unsigned step(bool others_are_busy) {
        unsigned result = 0;
        if (!is_idle()) {
            result |= FBSIM_STEP_WORKED;
            status_.busy = 1;
            work();
            status_.commands = status_.commands + std::exchange(commands_, 0);
            if (!is_idle())
                result |= FBSIM_STEP_UNFINISHED;
            else if (!others_are_busy)
                release(status_.busy, 0);
        }
        if (watched_mark_ && (retired_ >= *watched_mark_ || !(result & FBSIM_STEP_UNFINISHED))) {
            watched_mark_.reset();
            watching_fences_ = false;
            result |= FBSIM_STEP_INTERRUPT;
        }
        return result;
    }

    std::uint64_t mark() const {
        return retired_ + std::min(context_->head - context_->tail, FBSIM_QUEUE_WORDS);
    }

    bool watch(std::uint64_t mark, bool fences) {
        if (retired_ >= mark || is_idle())
            return true;
        watched_mark_ = std::min(mark, watched_mark_.value_or(mark));
        watching_fences_ |= fences;
        return false;
    }

    // Equal counters are not enough: a client can make them so while a command is half drawn.
    bool is_idle() const { return length_ == 0 && context_->head == context_->tail; }

private:
    void work() {
        progress_.budget = step_budget;
        if (length_ != 0) {
            if (!execute())
                return;
            release(context_->tail, tail_);
        }
        // The head comes first, so that state stored before a command was submitted is seen.
        const std::uint32_t head = acquire(context_->head);
        std::uint32_t reported = tail_ = context_->tail;
        latch_state();
        while (tail_ != head && progress_.budget > 0) {
            if (!fetch(head - tail_)) {
                report_error(FBSIM_ERROR_QUEUE);
                tail_ = head;
                retired_ += FBSIM_QUEUE_WORDS;
            } else if (execute() && tail_ - reported >= words_between_reports) {
                release(context_->tail, reported = tail_);
            }
        }
        release(context_->tail, tail_);
    }

    volatile std::uint32_t* state_registers() {
        return reinterpret_cast<volatile std::uint32_t*>(&context_->state);
    }

    void latch_state() {
        for (std::size_t i = 0; i < state_words; ++i)
            state_[i] = state_registers()[i];
        pen_ = Pen(screen_, std::bit_cast<fbsim_state>(state_));
    }

    /// Latches the command at the tail, unless it does not lie within what was submitted.
    bool fetch(std::uint32_t backlog) {
        const std::uint32_t header = context_->queue[tail_ % FBSIM_QUEUE_WORDS];
        const std::uint32_t length = header >> 16;
        if (backlog > FBSIM_QUEUE_WORDS || length == 0 ||
            length > std::min(backlog, FBSIM_MAX_COMMAND_WORDS))
            return false;
        for (std::uint32_t i = 1; i < length; ++i)
            arguments_[i - 1] = context_->queue[(tail_ + i) % FBSIM_QUEUE_WORDS];
        opcode_ = header & 0xffff;
        length_ = length;
        progress_.done = 0;
        progress_.budget -= command_cost + length;
        return true;
    }

    /// Returns false if the budget ran out first. The next call then carries on.
    bool execute() {
        if (!is_well_formed())
            report_error(FBSIM_ERROR_COMMAND);
        else if (!perform())
            return false;
        tail_ += length_;
        retired_ += std::exchange(length_, 0);
        ++commands_;
        return true;
    }

    std::int64_t number(std::size_t index) const {
        return static_cast<std::int32_t>(arguments_[index]);
    }
    Point point(std::size_t index) const { return {number(index), number(index + 1)}; }
    Box box() const { return {number(0), number(1), number(0) + number(2), number(1) + number(3)}; }
    const std::uint32_t* data() const { return &arguments_[4]; }

    bool is_well_formed() const {
        const std::int64_t count = length_ - 1;
        const auto has_rows_of = [&](std::int64_t words) {
            const std::int64_t none = 0;
            return count == 4 + std::max(words, none) * std::max(number(3), none);
        };
        switch (opcode_) {
        case FBSIM_OP_SET:
            return count >= 2 && arguments_[0] + count - 1 <= std::int64_t{state_words};
        case FBSIM_OP_FILL:
        case FBSIM_OP_LINE:
            return count == 4;
        case FBSIM_OP_COPY:
            return count == 6;
        case FBSIM_OP_BITMAP:
        case FBSIM_OP_STENCIL:
            return has_rows_of(bitmap_row_words(number(2)));
        case FBSIM_OP_IMAGE:
            return has_rows_of(number(2));
        case FBSIM_OP_FENCE:
            return count == 1;
        default:
            return false;
        }
    }

    bool perform() {
        switch (opcode_) {
        case FBSIM_OP_SET:
            set_state();
            return true;
        case FBSIM_OP_FILL:
            return pen_.fill(box(), progress_);
        case FBSIM_OP_LINE:
            return pen_.line(point(0), point(2), progress_);
        case FBSIM_OP_COPY:
            return pen_.copy(box(), point(4), progress_);
        case FBSIM_OP_BITMAP:
            return pen_.expand(box(), data(), ZeroBits::background, progress_);
        case FBSIM_OP_STENCIL:
            return pen_.expand(box(), data(), ZeroBits::transparent, progress_);
        case FBSIM_OP_IMAGE:
            return pen_.image(box(), data(), progress_);
        default:
            pass_fence();
            return true;
        }
    }

    void set_state() {
        for (std::uint32_t i = 1; i < length_ - 1; ++i) {
            const std::size_t index = arguments_[0] + i - 1;
            state_[index] = arguments_[i];
            state_registers()[index] = arguments_[i];
        }
        pen_ = Pen(screen_, std::bit_cast<fbsim_state>(state_));
    }

    void pass_fence() {
        release(context_->fence, arguments_[0]);
        if (watching_fences_)
            watched_mark_ = 0;
    }

    void report_error(std::uint32_t bit) {
        __atomic_fetch_or(&context_->errors, bit, __ATOMIC_RELAXED);
    }

    volatile fbsim_status& status_;
    volatile fbsim_context* context_;
    Surface screen_;

    // Latches. They hold the command in hand, and mean nothing once the card is idle.
    StateWords state_{};
    Pen pen_;
    std::uint32_t tail_ = 0;
    std::uint32_t opcode_ = 0;
    std::uint32_t length_ = 0; ///< Of the command in hand; 0 if there is none.
    Progress progress_;
    std::array<std::uint32_t, FBSIM_MAX_COMMAND_WORDS - 1> arguments_{};

    std::uint32_t commands_ = 0; ///< Finished in this step.
    std::uint64_t retired_ = 0;  ///< Words, which is what marks count.
    std::optional<std::uint64_t> watched_mark_;
    bool watching_fences_ = false;
};

} // namespace
} // namespace fbsim_model

struct fbsim_card : fbsim_model::Card {
    using Card::Card;
};

fbsim_card_t* fbsim_card_create(fbsim* registers, void* video_memory) {
    return new (std::nothrow) fbsim_card(*registers, video_memory);
}

void fbsim_card_destroy(fbsim_card_t* card) {
    delete card;
}

void fbsim_card_set_geometry(fbsim_card_t* card, fbsim_geometry geometry) {
    card->set_geometry(geometry);
}

unsigned fbsim_card_step(fbsim_card_t* card) {
    return card->step(false);
}

unsigned fbsim_card_step_among(fbsim_card_t* card, bool others_are_busy) {
    return card->step(others_are_busy);
}

void fbsim_card_move_context(fbsim_card_t* card, volatile fbsim_context* context) {
    card->move_context(context);
}

bool fbsim_card_is_idle(const fbsim_card_t* card) {
    return card->is_idle();
}

uint64_t fbsim_card_mark(const fbsim_card_t* card) {
    return card->mark();
}

bool fbsim_card_watch(fbsim_card_t* card, uint64_t mark, bool fences) {
    return card->watch(mark, fences);
}

void fbsim_reset_context(fbsim_context* context) {
    *context = {.state = {.foreground = UINT32_MAX,
                          .rop = FBSIM_ROP_COPY,
                          .plane_mask = UINT32_MAX,
                          .clip_right = INT32_MAX,
                          .clip_bottom = INT32_MAX}};
}
