"""Independent answers and reference models, which the tests, studies and benchmarks share."""
