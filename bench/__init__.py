"""The timing benchmarks. Start one from the root of the checkout: python -m bench.compare"""
