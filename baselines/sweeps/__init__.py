"""Many comparisons from one file, and the suites that ship."""
