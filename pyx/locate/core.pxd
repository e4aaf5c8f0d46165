# What the location and association kernels use of the C core. The headers say what each does.

from libc.stdlib cimport calloc

from ..level cimport sc_level


cdef extern from "core/formulas.h" nogil:
    const double SC_EARTH_KM, SC_CANCELLING_S
    double sc_student(double residual, double variance)
    double sc_odds_above(double depth, double ceiling, double usual_depth)
    double sc_model_variance(double travel_s, double least_s, double share)
    double sc_cell_variance(double gradient2, double half, double slowness, double length)
    double sc_squared_distance(double east, double north, double area)

cdef extern from "core/cells.h" nogil:
    enum: SC_CELLS, SC_DISTANCE_NODES
    ctypedef struct sc_cells:
        size_t count
        float[80] x, y, z, top, half, row, log_odds, distance, origin
        float slowness[80][4]
    ctypedef struct sc_cell_prior:
        float x, y, spacing, ceiling, usual_depth
    ctypedef struct sc_time_errors:
        float least, path, speed, parting_s
        float crustal_share[2]
    ctypedef struct sc_cell_pick:
        float time, variance
        float odds[2]
    ctypedef struct sc_cell_station:
        bint is_seed
        float delay[2]
        float horizon
        size_t count
        const sc_cell_pick *picks
    void sc_cells_start(sc_level, sc_cells *, const sc_cell_prior *)
    void sc_cells_measure(sc_level, sc_cells *, float, float, float)
    bint sc_cells_look_up(sc_level, sc_cells *, const float *, float)
    void sc_cells_add_station(sc_level, sc_cells *, const sc_time_errors *, const sc_cell_station *)


cdef inline void *allocate(size_t size) except NULL:
    cdef void *memory = calloc(size + 1, 1)
    if not memory:
        raise MemoryError
    return memory
