// Real programs under `devmap run`. Every pixel is compared.
#include "tests/libdevmap/preload/rig.h"
#include "tests/support/client.h"
#include "tests/support/shared.h"

#include <devmap/fbsim.h>

#include <atomic>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::test {
namespace {

constexpr std::size_t pixel_count = std::size_t{screen_width} * screen_height;

struct Depth {
    std::size_t bits;
    std::string format; ///< As ffmpeg names it.
};

Depth set_each_depth() {
    need("fbset");
    Depth depth = GENERATE(Depth{32, "bgra"}, Depth{24, "bgr24"}, Depth{16, "rgb565le"});
    shell("fbset -g 320 240 320 240 " + std::to_string(depth.bits));
    return depth;
}

TEST_CASE("ffmpeg draws on the screen and records it", "[uffd][mprotect]") {
    need("ffmpeg");
    const Card card;
    const Depth depth = set_each_depth();
    const std::size_t size = pixel_count * depth.bits / 8;
    const std::string one_frame = " -frames:v 1 -pix_fmt " + depth.format;

    const std::string drawn = shell("ffmpeg -v error -f lavfi -i testsrc=size=320x240" + one_frame +
                                    " -f fbdev /dev/fb0" + one_frame + " -f rawvideo -");
    CHECK(first_difference(card.peek(size), drawn) == none);

    const std::string shown = noise(size);
    card.poke(shown);
    const std::string recorded =
        shell("ffmpeg -v error -probesize 32 -f fbdev -i /dev/fb0" + one_frame + " -f rawvideo -");
    CHECK(first_difference(recorded, shown) == none);
}

TEST_CASE("fbcat captures the screen", "[modes]") {
    need("fbcat");
    const Card card;
    const std::string shown = noise(screen_bytes);
    card.poke(shown);
    std::string expected = "P6 320 240 255\n";
    for (std::size_t at = 0; at < shown.size(); at += 4)
        expected += {shown[at + 2], shown[at + 1], shown[at]};
    CHECK(first_difference(shell("fbcat /dev/fb0"), expected) == none);
}

TEST_CASE("fbset shows the mode, and changes it for good", "[uffd][mprotect]") {
    need("fbset");
    const Card card;
    const std::string before = shell("fbset -i");
    CHECK(contains(before, "geometry 320 240 320 "));
    CHECK(contains(before, "rgba 8/16,8/8,8/0,"));
    CHECK(contains(before, "LineLength  : 1280"));

    shell("fbset -g 400 300 400 600 16");
    const std::string after = shell("fbset -i");
    CHECK(contains(after, "geometry 400 300 400 600 16"));
    CHECK(contains(after, "rgba 5/11,6/5,5/0,"));
    CHECK(run(redirected({"fbset", "-g", "4000", "4000", "4000", "4000", "32"})).exit_code != 0);
    CHECK(shell("fbset -i") == after);
}

TEST_CASE("Ordinary tools write to the screen", "[uffd][mprotect]") {
    const Card card;
    unsigned seed = 0;
    for (const char* script :
         {"dd if=in of=/dev/fb0 bs=64k conv=fsync status=none", "cat in >/dev/fb0",
          "cat in >>/dev/fb0", "cp in /dev/fb0", "tee /dev/fb0 <in >/dev/null",
          "head -c 1M in >/dev/fb0", "cat in | cat >/dev/fb0", "cp in /dev/stdout >/dev/fb0",
          "exec 3>/dev/fb0; head -c 999 in >&3; tail -c +1000 in >&3"}) {
        INFO(script);
        const std::string bytes = noise(screen_bytes, ++seed);
        write_file("in", bytes);
        shell(script);
        CHECK(first_difference(card.peek(screen_bytes), bytes) == none);
    }
}

TEST_CASE("Ordinary tools read the screen", "[uffd][mprotect]") {
    const Card card;
    const std::string bytes = noise(video_memory_bytes);
    card.poke(bytes);
    for (const char* script :
         {"dd if=/dev/fb0 bs=64k status=none", "cat /dev/fb0", "cat </dev/fb0",
          "cp /dev/fb0 out; cat out", "base64 </dev/fb0 | base64 -d", "cat /dev/stdin </dev/fb0",
          "{ dd bs=999 count=1 status=none; cat; } </dev/fb0"}) {
        INFO(script);
        CHECK(first_difference(shell(script), bytes) == none);
    }
    CHECK(shell("dd if=/dev/fb0 bs=4 skip=100 count=1 status=none") == bytes.substr(400, 4));
}

TEST_CASE("Filling the screen ends with its memory") {
    const Card card;
    const Finished finished =
        run(redirected({"sh", "-c", "cat /dev/urandom >/dev/fb0"}), {"LC_ALL=C"});
    CHECK(contains(finished.err, "No space left on device"));
    CHECK(finished.exit_code == 1);
}

TEST_CASE("A shell's own commands use a node", "[uffd][mprotect]") {
    const std::string program = GENERATE("sh", "bash");
    need(program);
    const Card card;
    CHECK(shell(R"(test -c /dev/fb0 -a -w /dev/fb0
                   { printf 'one\n'; echo two; } >/dev/fb0
                   { read a; read b; } </dev/fb0
                   echo "$b $a"; ls -l /dev/fb0 | cut -c 1-10)",
                program) == "two one\ncrw-rw----\n");
    CHECK(card.peek(8) == "one\ntwo\n");
}

TEST_CASE("Python maps the screen, and passes the mapping to files", "[modes]") {
    need("python3");
    const Card card;
    const std::string bytes = noise(screen_bytes);
    write_file("in", bytes);
    CHECK(shell(R"(python3 -S - <<END
import fcntl, mmap, os, struct
fd = os.open("/dev/fb0", os.O_RDWR)
width, height = struct.unpack_from("II", fcntl.ioctl(fd, 0x4600, bytes(160)))
with mmap.mmap(fd, width * height * 4) as screen, open("in", "rb") as source:
    print(source.readinto(screen))
    screen[0:2] = b"py"
    screen.flush()
with mmap.mmap(fd, width * height * 4) as screen, open("out", "wb") as copy:
    print(copy.write(screen))
END)") == "307200\n307200\n");
    CHECK(first_difference(card.peek(screen_bytes), "py" + bytes.substr(2)) == none);
    CHECK(first_difference(read_file("out"), "py" + bytes.substr(2)) == none);
}

constexpr int painter_count = 4;
constexpr int strip_width = screen_width / painter_count;
constexpr int half_height = screen_height / 2;

/// XORs one colour after another into a strip of the lower half, so that a command that is lost,
/// repeated or run in another's context shows. Returns what the strip should then hold.
std::uint32_t paint_until(const std::atomic<bool>& stop, int strip, std::atomic<int>& started) {
    auto* card =
        static_cast<fbsim*>(::mmap(nullptr, sizeof(fbsim), PROT_READ | PROT_WRITE, MAP_PRIVATE,
                                   ::open("/dev/fb0", O_RDWR), FBSIM_REGISTERS_OFFSET));
    REQUIRE(card != MAP_FAILED);
    fbsim_set_origin(card, strip * strip_width, half_height);
    fbsim_set_rop(card, FBSIM_ROP_XOR);
    ++started;
    std::uint32_t expected = 0;
    for (std::uint32_t seed = strip; !stop;) {
        seed = seed * 1664525 + 1013904223;
        fbsim_set_foreground(card, seed >> 8);
        fbsim_fill(card, 0, 0, strip_width, half_height);
        fbsim_finish(card);
        expected ^= seed >> 8;
    }
    return expected;
}

TEST_CASE("ffmpeg draws while accelerated clients switch contexts beside it", "[modes]") {
    need("ffmpeg");
    const Card card;
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    auto* started = make_shared_between_processes<std::atomic<int>>();
    std::array<Client, painter_count> painters;
    std::vector<Pending<std::uint32_t>> colours;
    colours.reserve(painter_count);
    for (int strip = 0; strip < painter_count; ++strip)
        colours.push_back(
            painters[strip].start([=] { return paint_until(*stop, strip, *started); }));
    REQUIRE(eventually([=] { return *started == painter_count; }));

    const auto switches_before = card.daemon.total("switches");
    const std::string frames =
        shell("ffmpeg -v error -re -f lavfi -i testsrc=size=320x120:rate=100:duration=0.3 "
              "-pix_fmt bgra -f fbdev /dev/fb0 -pix_fmt bgra -f rawvideo -");
    CHECK(card.daemon.total("switches") > switches_before + painter_count);
    *stop = true;

    std::string row;
    for (const auto& pending : colours) {
        const std::uint32_t colour = pending.get();
        for (int x = 0; x < strip_width; ++x)
            row.append(reinterpret_cast<const char*>(&colour), sizeof colour);
    }
    REQUIRE(frames.size() == 30 * screen_bytes / 2);
    std::string expected = frames.substr(frames.size() - screen_bytes / 2);
    for (int y = 0; y < half_height; ++y)
        expected += row;
    CHECK(first_difference(card.peek(screen_bytes), expected) == none);
}

} // namespace
} // namespace devmap::test
