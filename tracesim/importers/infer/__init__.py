"""The fourth stage: the stations, sources and servers that the log implies."""
