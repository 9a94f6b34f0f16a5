#pragma once

#include "tools/devmap/observe/text.h"

#include <termios.h>

namespace devmap::tools::observe {

/// Takes over the terminal on standard output, and leaves it as it was found.
class FullScreen {
public:
    struct Size {
        std::size_t columns;
        std::size_t rows;
    };
    enum class Key { quit, sort, up, down, page_up, page_down };

    FullScreen() { enter(); }
    FullScreen(const FullScreen&) = delete;
    FullScreen& operator=(const FullScreen&) = delete;
    ~FullScreen() { leave(); }

    static Size size();
    /// No line may be wider than the screen.
    static void draw(const Lines& lines);
    /// Gives the terminal back, and stops the process until it is continued.
    void suspend();

    /// Readable when there are keys. -1 if standard input is no terminal.
    int keyboard() const;
    std::vector<Key> read_keys() const;

private:
    void enter();
    void leave();

    std::optional<termios> usual_mode_;
};

} // namespace devmap::tools::observe
