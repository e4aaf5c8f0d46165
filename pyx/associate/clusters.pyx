# cython: cpow=True
"""Source clusters: places where earthquakes have just happened, and so are likely to happen again.

A cluster raises the odds of a trial near it, and remembers how late each station's picks were, which
makes up for a poor velocity model. Both serve association only: locations use neither.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, hypot, sqrt

import numpy as np

from ..locate.travel_times cimport CRUSTAL_P, Path

cdef double MEMORY_S = 600        # each earthquake is expected to be followed by one more within this time
cdef double LEAST_EXPECTED = 0.1  # a cluster that expects fewer earthquakes than this has died down
# A cluster is as wide as a location's usual error: shares of the aperture and of the shortest path.
cdef double APERTURE_SHARE = 0.008, PATH_SHARE = 0.1
cdef double JOINING_WIDTHS = 2    # an earthquake this near belongs to it
cdef double LAG_SHARE = 0.5       # of a first residual is taken for the model's error, and less of later ones


cdef inline double rate_at(const Place *place, double time) noexcept nogil:
    return place.rate * exp(-max(time - place.point.time, 0) / MEMORY_S)


@cython.final
cdef class SourceCluster:
    cdef bint is_active(self, double time) noexcept nogil:
        return rate_at(&self.place, time) > LEAST_EXPECTED / MEMORY_S


@cython.final
cdef class SourceClusters:
    def __cinit__(self):
        self.members = []

    cdef double density(self, const Fit *fit) noexcept nogil:
        cdef double total = 0, squared, spread
        cdef const Place *place
        cdef int i
        for i in range(self.count):
            place = &self.places[i]
            squared = (fit.point.x - place.point.x) ** 2 + (fit.point.y - place.point.y) ** 2
            spread = place.width ** 2 + 0.5 * (1 / fit.normal[0][0] ** 2 + 1 / fit.normal[1][1] ** 2)
            total += rate_at(place, fit.point.time) / spread / (1 + squared / (2 * spread)) ** 2
        return total

    cdef void add(self, TravelTimes times, Point point, list arrivals) except *:
        cdef SourceCluster cluster = SourceCluster(), old, parent = None
        cdef Path path
        cdef double share = 1, nearest = INFINITY, apart, time, late, crustal
        cdef int i, site, phase
        for site, phase, time in arrivals:
            times.look_up(site, &point, &path)
            nearest = min(nearest, path.length)
        cluster.place = Place(point, APERTURE_SHARE * times.aperture_km + PATH_SHARE * nearest, 1 / MEMORY_S)
        cluster.lags = np.zeros(2 * times.count)
        nearest = JOINING_WIDTHS
        for old in self.members:
            apart = hypot(old.place.point.x - point.x, old.place.point.y - point.y) / old.place.width
            if apart < nearest:
                parent, nearest = old, apart
        if parent is not None:
            self.members.remove(parent)
            cluster.place.rate += rate_at(&parent.place, point.time)
            cluster.lags[:] = parent.lags
            share = 1 / (MEMORY_S * cluster.place.rate)
            cluster.place.point.x += (1 - share) * (parent.place.point.x - point.x)
            cluster.place.point.y += (1 - share) * (parent.place.point.y - point.y)
            cluster.place.point.z += (1 - share) * (parent.place.point.z - point.z)
        cluster.place.point.lags = point.lags = &cluster.lags[0]
        for site, phase, time in arrivals:
            times.look_up(site, &point, &path)
            late = time - times.arrival(site, &point, &path, phase)
            crustal = time - times.arrival(site, &point, &path, CRUSTAL_P + phase)
            late = crustal if fabs(crustal) < fabs(late) else late
            cluster.lags[2 * site + phase] += LAG_SHARE * sqrt(share) * late
        self.members.append(cluster)
        rates = [(-rate_at(&old.place, point.time), i) for i, old in enumerate(self.members)]
        self.members = [self.members[i] for _, i in sorted(rates)[:MOST_CLUSTERS]]
        self.count = len(self.members)
        for i, old in enumerate(self.members):
            self.places[i] = old.place
