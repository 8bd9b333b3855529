"""Benchmarks of dlasso beside its peers. Run them with scripts/benchmark.sh."""
