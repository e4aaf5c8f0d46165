"""Which vector instruction set the kernels use."""

from .level cimport SC_LEVELS, sc_choose_level, sc_level, sc_level_name, sc_level_supported


def supported_levels():
    """The levels that this build can run on this processor, slowest first."""
    cdef int level
    return [
        sc_level_name(<sc_level>level).decode()
        for level in range(<int>SC_LEVELS)
        if sc_level_supported(<sc_level>level)
    ]


def level_in_use():
    """The level that a kernel made now would use."""
    return sc_level_name(sc_choose_level()).decode()
