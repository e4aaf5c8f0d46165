"""From the lines into the archive."""
