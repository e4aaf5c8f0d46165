cimport cython

from ..locate.least_squares cimport Fit, Observation
from ..locate.travel_times cimport TravelTimes
from .clusters cimport SourceClusters
from .picks cimport OFF, StationState


cdef enum:
    NO_PICK = -1

cdef struct FreePick:
    double time, variance, log_snr, false_rate
    double odds[2]        # how much its motion favours each phase, over its false rate
    int index, following  # in the caller's list; the next pick of its station

cdef struct StationPicks:
    StationState state
    int first
    # Under the origin that was last weighed:
    double length     # of the path, in km
    int chosen[2]     # its likeliest P and S
    double ratio[2]   # their likelihood, over that of a false pick
    double picked[2]  # the probability of a pick if the station detects the earthquake

cdef double CRUSTAL_SHARE[2]


@cython.final
cdef class Likelihood:
    cdef TravelTimes times
    cdef SourceClusters clusters
    cdef FreePick *picks
    cdef StationPicks *stations
    cdef int capacity
    cdef double horizon  # a phase that is due later cannot have been picked yet
    cdef double spacing  # of the stations around the seed, in km
    # Results of `refine`: the picks that the origin explains, and where they are among `picks`.
    cdef Observation *arrivals
    cdef int *sources
    cdef int arrival_count
    cdef double detection_range_km

    # Take the free ones of some CandidatePicks, and each site's StationState.
    cdef void load(self, list candidates, const unsigned char[::1] states, double horizon) except *
    # Choose picks and fit them in turns; return the evidence. `fit.normal` is a factor, before and after.
    cdef double refine(self, Fit *fit) noexcept nogil


cdef inline bint takes_part(const StationPicks *station) noexcept nogil:
    return station.state != OFF or station.first != NO_PICK
