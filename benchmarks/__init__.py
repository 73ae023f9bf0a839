"""Speed, memory and quality, each measured beside its yardstick in one run. See docs/performance.md."""
