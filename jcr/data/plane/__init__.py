"""Detections at detectors in the plane, and the habitat round them. Distances are in metres."""
