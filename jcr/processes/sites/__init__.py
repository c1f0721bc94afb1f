"""Many sites, each with an open population that never leaves it."""
