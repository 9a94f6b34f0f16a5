tool_sources += files('environment.cpp', 'executable.cpp', 'foreground.cpp', 'run.cpp')
