"""The widgets that draw maps and charts."""
