"""One short file per algorithm. Those that price capacity share `pricing` and `rule`."""
