"""Types of the Rust extension."""

# Simulation



# Search
