from ..level cimport sc_level
from .core cimport sc_cell_prior, sc_cells
from .travel_times cimport TravelTimes


cdef enum:
    BEAM = 9   # cells kept at each halving
    PEAKS = 4  # distinct places handed on for refinement

cdef struct Cell:
    double x, y, top, half  # the middle of its top face, and half its side
    double z                # the depth at which it was scored
    double time             # the origin time that goes with it
    double score


cdef class BeamSearch:
    cdef TravelTimes times
    cdef sc_level level
    cdef sc_cells cells  # those that wait to be scored
    cdef sc_cell_prior prior
    cdef Cell kept[BEAM]
    cdef Cell peaks[PEAKS]
    cdef int kept_count, peak_count
    cdef double zero_time  # what the cells' origin times count from

    # For a subclass: add the log likelihood of the data to each cell's odds, and set its origin time.
    cdef void score_cells(self) noexcept nogil
    # Fill `peaks`, around the station that was reached first. Cells below `hopeless` are dropped.
    cdef void explore(self, int first_site, double spacing, double hopeless) noexcept nogil
