fiber = declare_dependency(
  dependencies: [os, core],
  link_with: static_library(
    'fiber',
    'fiber.cpp',
    'scheduler.cpp',
    dependencies: [os, core, boost_context],
  ),
)
