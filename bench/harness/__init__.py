"""What the benchmarks share: timing, the machine, and the peers with their common workload."""
