"""Libraries of particles: grading curves, a manifest, and work spread over cores or a cluster."""
