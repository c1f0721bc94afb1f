"""Animals with activity centres in the plane, and detectors among them."""
