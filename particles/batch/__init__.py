"""Libraries of many particles."""
