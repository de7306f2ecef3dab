"""The lessons and pages."""
