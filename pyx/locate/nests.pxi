# Places where earthquakes have just happened, and so are likely to happen again.
#
# A nest raises the odds of a trial near it, and remembers how late each station's picks were, which
# makes up for a poor velocity model. Both serve association only: locations use neither.

cdef enum:
    NESTS = 6

cdef double NEST_MEMORY_S = 600  # each earthquake is expected to be followed by one more within this time


cdef struct Place:
    Point point
    double width, rate  # km; earthquakes a second, at the time of the last one


cdef inline double rate_at(const Place *place, double time) noexcept nogil:
    return place.rate * exp(-max(time - place.point.time, 0) / NEST_MEMORY_S)


@cython.final
cdef class Nest:
    cdef Place place
    cdef double[::1] lags


@cython.final
cdef class Nests:
    cdef list members
    cdef Place places[NESTS]  # a copy of the members' places, for use without the GIL
    cdef int count

    def __cinit__(self):
        self.members = []

    cdef double density(self, const Fit *fit) noexcept nogil:
        """Earthquakes a second and square km that the nests add at a fit, times 2 pi."""
        cdef double total = 0, squared, spread
        cdef const Place *place
        cdef int i
        for i in range(self.count):
            place = &self.places[i]
            squared = (fit.point.x - place.point.x) ** 2 + (fit.point.y - place.point.y) ** 2
            spread = place.width ** 2 + 0.5 * (1 / fit.normal[0][0] ** 2 + 1 / fit.normal[1][1] ** 2)
            total += rate_at(place, fit.point.time) / spread / (1 + squared / (2 * spread)) ** 2
        return total

    cdef void add(self, Medium medium, Point point, list members) except *:
        """Count an earthquake to the nest that it is in, or start one. `members` are (site, phase, time)."""
        cdef Nest nest = Nest(), old, parent = None
        cdef Path path
        cdef double share = 1, nearest = INFINITY, apart, time, late, crustal
        cdef int i, site, phase
        for site, phase, time in members:
            medium.follow(site, &point, -1, &path)
            nearest = min(nearest, path.length)
        nest.place = Place(point, 0.008 * medium.aperture + 0.1 * nearest, 1 / NEST_MEMORY_S)
        nest.lags = np.zeros(2 * medium.count)
        nearest = 2
        for old in self.members:
            apart = hypot(old.place.point.x - point.x, old.place.point.y - point.y) / old.place.width
            if apart < nearest:
                parent, nearest = old, apart
        if parent is not None:
            self.members.remove(parent)
            nest.place.rate += rate_at(&parent.place, point.time)
            nest.lags[:] = parent.lags
            share = 1 / (NEST_MEMORY_S * nest.place.rate)
            nest.place.point.x += (1 - share) * (parent.place.point.x - point.x)
            nest.place.point.y += (1 - share) * (parent.place.point.y - point.y)
            nest.place.point.z += (1 - share) * (parent.place.point.z - point.z)
        nest.place.point.lags = point.lags = &nest.lags[0]
        for site, phase, time in members:
            medium.follow(site, &point, -1, &path)
            late = time - medium.arrival(site, &point, &path, phase)
            crustal = time - medium.arrival(site, &point, &path, phase + 2)
            # Half of a first residual is taken for the model's error, and less of each later one.
            nest.lags[2 * site + phase] += (
                0.5 * sqrt(share) * (crustal if fabs(crustal) < fabs(late) else late)
            )
        self.members.append(nest)
        rates = [(-rate_at(&(<Nest>self.members[i]).place, point.time), i) for i in range(len(self.members))]
        self.members = [self.members[i] for _, i in sorted(rates)[:NESTS]]
        self.count = len(self.members)
        for i, old in enumerate(self.members):
            self.places[i] = old.place
