"""Which picks belong to one earthquake."""
