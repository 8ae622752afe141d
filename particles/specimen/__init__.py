"""Many grains packed together, with none inside another."""
