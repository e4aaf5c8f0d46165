"""Makes and tests the picker's weights. It is no part of the wheel; docs/picker-model.md describes it."""
