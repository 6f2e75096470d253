"""Benchmarks, studies and release checks. Run each from the checkout's root, as `python -m tools.NAME`."""
