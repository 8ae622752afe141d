"""One module for each section of the benchmark. Each has `rows()`, which yields `Row`s."""
