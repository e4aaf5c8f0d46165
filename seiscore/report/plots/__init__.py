"""The drawings. Only `figure` loads matplotlib."""
