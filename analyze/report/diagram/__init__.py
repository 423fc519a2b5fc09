"""The diagram of a network: what it shows, where each thing goes, and the SVG."""
