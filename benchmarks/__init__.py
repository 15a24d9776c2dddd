"""The measurements behind docs/accuracy.md and docs/speed.md. Run one with `python -m benchmarks.NAME`."""
