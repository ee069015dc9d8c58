"""Virtual gauges, which read the stress at points of a solid model."""
