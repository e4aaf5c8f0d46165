"""File and wire formats: one module a format, and one `registry` of each kind."""
