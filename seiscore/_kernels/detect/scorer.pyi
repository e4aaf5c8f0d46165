INPUTS: dict[str, tuple[int, int]]
LEAD_ROWS: int
