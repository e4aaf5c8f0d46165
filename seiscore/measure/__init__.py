"""An earthquake's size."""
