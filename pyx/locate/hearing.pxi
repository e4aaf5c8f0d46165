# The onsets around a seed, by station, and the search for a place that explains them.

cdef enum:
    NEIGHBOURS = 20  # stations around the seed that steer the search

cdef double[2] CRUSTAL_SHARE = [0.22, 0.74]  # exp(-CRUSTAL_COST)


cdef struct Reading:
    double time, variance, log_snr, rate
    double odds[2]  # how much its motion favours each phase, over its rate by chance
    int index, following  # in the caller's list; the next reading of its station, or -1


cdef struct Listener:
    int state, first  # 0 off, 1 vertical only, 2 with horizontals; its first reading, or -1
    double length
    int chosen[2]
    double ratio[2]   # the chosen reading's likelihood over chance
    double picked[2]  # the chance of a pick if the station hears the earthquake


cdef class Hearing(Search):
    """What each station picked, or that it was running and picked nothing."""

    cdef Reading *readings
    cdef Listener *listeners
    cdef sc_cell_pick *cell_picks
    cdef sc_time_errors errors
    cdef int capacity, seed_site, near_count
    cdef int near[NEIGHBOURS]
    cdef double horizon, spacing
    cdef const int[:, ::1] neighbours

    def __init__(self, Medium medium, const int[:, ::1] neighbours):
        """Row i of `neighbours` lists all stations by their distance from station i."""
        if neighbours.shape[0] != medium.count or neighbours.shape[1] != medium.count:
            raise ValueError("the table of neighbours does not fit the stations")
        self.medium, self.neighbours = medium, neighbours
        self.errors = sc_time_errors(
            medium.least_error, medium.path_error, medium.speed_error, medium.parting_s,
            [CRUSTAL_SHARE[0], CRUSTAL_SHARE[1]],
        )
        self.listeners = <Listener *>allocate(medium.count * sizeof(Listener))

    def __dealloc__(self):
        free(self.readings)
        free(self.cell_picks)
        free(self.listeners)

    cdef void load(self, list onsets, const unsigned char[::1] states, double horizon, int site) except *:
        cdef Onset onset
        cdef Listener *listener
        cdef int i, count = 0
        cdef const Site *other
        cdef const Site *centre = &self.medium.sites[site]
        if states.shape[0] != self.medium.count:
            raise ValueError("one state is needed for each station")
        if len(onsets) > self.capacity:
            free(self.readings)
            free(self.cell_picks)
            self.readings, self.cell_picks, self.capacity = NULL, NULL, 0
            self.cell_picks = <sc_cell_pick *>allocate(2 * len(onsets) * sizeof(sc_cell_pick))
            self.readings = <Reading *>allocate(2 * len(onsets) * sizeof(Reading))
            self.capacity = 2 * len(onsets)
        for i in range(self.medium.count):
            self.listeners[i].state, self.listeners[i].first = min(states[i], 2), -1
        for i in range(len(onsets)):
            onset = onsets[i]
            if onset.free and onset.time < horizon and 0 <= onset.site < self.medium.count:
                listener = &self.listeners[onset.site]
                self.readings[count] = Reading(
                    onset.time, onset.sigma ** 2, onset.log_snr, onset.rate,
                    [onset.as_p / onset.rate, onset.as_s / onset.rate], i, listener.first,
                )
                listener.first = count
                count += 1
        self.horizon, self.seed_site, self.near[0], self.near_count = horizon, site, site, 1
        self.spacing = 20 * self.medium.least_error
        for i in range(self.medium.count):
            site = self.neighbours[self.seed_site, i]
            if site != self.seed_site and (self.listeners[site].state or self.listeners[site].first >= 0):
                self.near[self.near_count] = site
                self.near_count += 1
                if self.near_count <= 4:
                    other = &self.medium.sites[site]
                    self.spacing = max(self.spacing, hypot(other.x - centre.x, other.y - centre.y))
                if self.near_count == NEIGHBOURS:
                    break

    cdef void score_cells(self) noexcept nogil:
        """With the seed as a P, a cell fixes the origin time, and so when every other onset is due."""
        cdef sc_cells *cells = &self.cells
        cdef sc_cell_listener heard
        cdef const Site *site
        cdef const Reading *reading
        cdef float node_scale = self.medium.node_scale
        cdef int i, at
        cdef size_t k
        for k in range(cells.count):
            cells.row[k] = self.medium.row_of(cells.z[k])
        heard.picks = self.cell_picks
        for i in range(self.near_count if cells.count else 0):
            site, at = &self.medium.sites[self.near[i]], self.listeners[self.near[i]].first
            heard.is_seed, heard.delay, heard.count = i == 0, [site.delay[0], site.delay[1]], 0
            heard.horizon = self.horizon - self.zero_time if self.listeners[self.near[i]].state else -INFINITY
            while at >= 0:
                reading = &self.readings[at]
                self.cell_picks[heard.count] = sc_cell_pick(
                    reading.time - self.zero_time, reading.variance, [reading.odds[0], reading.odds[1]]
                )
                at, heard.count = reading.following, heard.count + 1
            sc_cells_measure(self.level, cells, site.x, site.y, site.depth)
            if (
                (heard.count or heard.is_seed)
                and not sc_cells_look_up(self.level, cells, site.table, node_scale)
            ):
                for k in range(cells.count):  # this also fills in the table
                    self.medium.mean_slowness(site, cells.row[k], cells.distance[k], cells.slowness[k])
            sc_cells_hear(self.level, cells, &self.errors, &heard)
