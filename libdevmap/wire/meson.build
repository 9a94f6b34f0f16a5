# Headers only, so that the client library and the daemon each compile them with their own flags.
wire = declare_dependency(include_directories: internal_include)
