# cython: cpow=True
"""Travel times, the location search, and the weighing of trial earthquakes."""

cimport cython
from libc.math cimport INFINITY, M_PI, NAN, atan2, exp, fabs, hypot, isnan, log, log10, sqrt, sqrtf
from libc.stdlib cimport calloc, free, malloc, qsort
from libc.string cimport memcpy, memset

import numpy as np

from ..level cimport sc_choose_level, sc_level


cdef extern from "core/cells.h" nogil:
    enum: SC_CELLS, SC_DISTANCE_NODES
    ctypedef struct sc_cells:
        size_t count
        float x[80]
        float y[80]
        float z[80]
        float top[80]
        float half[80]
        float row[80]
        float log_odds[80]
        float distance[80]
        float slowness[80][4]
        float origin[80]
    ctypedef struct sc_cell_prior:
        float x, y, spacing, ceiling, usual_depth
    ctypedef struct sc_time_errors:
        float least, path, speed, parting_s
        float crustal_share[2]
    ctypedef struct sc_cell_pick:
        float time, variance
        float odds[2]
    ctypedef struct sc_cell_listener:
        bint is_seed
        float delay[2]
        float horizon
        size_t count
        const sc_cell_pick *picks
    void sc_cells_start(sc_level, sc_cells *, const sc_cell_prior *)
    void sc_cells_measure(sc_level, sc_cells *, float, float, float)
    bint sc_cells_look_up(sc_level, sc_cells *, const float *, float)
    void sc_cells_hear(sc_level, sc_cells *, const sc_time_errors *, const sc_cell_listener *)


cdef void *allocate(size_t size) except NULL:
    cdef void *memory = calloc(size + 1, 1)
    if not memory:
        raise MemoryError
    return memory


include "rays.pxi"
include "medium.pxi"
include "fit.pxi"
include "beam.pxi"
include "hypocentre.pxi"
include "nests.pxi"
include "trial.pxi"
include "chance.pxi"
include "hearing.pxi"
include "evidence.pxi"
