// Finds devmap's own files from the running executable, so that a build tree and an installed copy
// both work wherever they are put. Each function throws a message for the user if it finds nothing.
#pragma once

#include <string>

namespace devmap::os {

std::string daemon_path();
std::string preload_path();
/// A program that comes with the bundled drivers.
std::string example_path(const std::string& name);
/// A name with a slash, or ending in .so, is a path. Any other is that of a bundled driver.
std::string driver_path(const std::string& name);
/// The same for a model.
std::string model_path(const std::string& name);
/// The bundled drivers' names, with commas between them.
std::string list_bundled_drivers();

} // namespace devmap::os
