"""Moving rigid grains until none touches another, by minimising their overlaps."""
