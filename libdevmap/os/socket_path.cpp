#include "libdevmap/os/socket_path.h"

#include "libdevmap/os/syscall.h"

#include <cstdlib>

#include <fcntl.h>
#include <sys/stat.h>

namespace devmap::os {

SocketPath default_socket_path() {
    SocketPath result;
    if (const char* chosen = ::secure_getenv("DEVMAP_SOCKET"); chosen && *chosen != '\0') {
        result.path << chosen;
        return result;
    }
    // su and sudo can leave another user's runtime directory in the environment.
    const char* runtime = ::secure_getenv("XDG_RUNTIME_DIR");
    if (runtime && *runtime == '/' && check_private_directory(runtime) == 0)
        result.private_directory << runtime << "/devmap";
    else
        result.private_directory << "/tmp/devmap-" << ::geteuid();
    result.path << result.private_directory.view() << "/socket";
    return result;
}

int check_private_directory(const char* path) {
    struct stat status{};
    const long result = system_call(SYS_newfstatat, AT_FDCWD, path, &status, AT_SYMLINK_NOFOLLOW);
    if (result < 0)
        return static_cast<int>(-result);
    const bool is_private = S_ISDIR(status.st_mode) && status.st_uid == ::geteuid() &&
                            (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
    return is_private ? 0 : EACCES;
}

} // namespace devmap::os
