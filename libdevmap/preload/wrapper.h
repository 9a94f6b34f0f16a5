// The preload library's wrappers are made of the same parts as the client library's.
#pragma once

#include "libdevmap/client/bounce.h"
#include "libdevmap/client/wrapper.h"

namespace devmap::preload {

using client::as_libc_result;
using client::Bounce;
using client::check_fortified_length;
using client::Direction;
using client::fail;
using client::Parts;
using client::parts_of;
using client::touches_device;
using client::with_buffer;
using client::with_parts;

} // namespace devmap::preload
