"""The figures of docs/performance.md. `python -m benchmarks` measures them side by side in one run."""
