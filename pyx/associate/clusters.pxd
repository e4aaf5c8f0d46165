cimport cython

from ..locate.least_squares cimport Fit
from ..locate.travel_times cimport Point, TravelTimes


cdef enum:
    MOST_CLUSTERS = 6  # each costs a fit for every seed

cdef struct Place:
    Point point
    double width, rate  # km; earthquakes a second, at the time of the last one


@cython.final
cdef class SourceCluster:
    cdef Place place
    cdef double[::1] lags  # what `place.point.lags` points to

    # Whether it is still worth starting a fit from.
    cdef bint is_active(self, double time) noexcept nogil


@cython.final
cdef class SourceClusters:
    cdef list members
    cdef Place places[MOST_CLUSTERS]  # a copy of the members' places, for use without the GIL
    cdef int count

    # Earthquakes a second and square km that the clusters add at a fit, times 2 pi.
    cdef double density(self, const Fit *fit) noexcept nogil
    # Count an earthquake to the cluster that it is in, or start one. `arrivals` are (site, phase, time).
    cdef void add(self, TravelTimes times, Point point, list arrivals) except *
