"""From recorded blocks to stored events."""
