mapping_sources = []
