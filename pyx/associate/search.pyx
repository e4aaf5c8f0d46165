# cython: cpow=True
"""The search for the origin that best explains the picks around a seed, and what an origin predicts."""

cimport cython
from libc.math cimport INFINITY, hypot, llrint, sqrt
from libc.stdlib cimport free
from libc.string cimport memset

from ..locate.beam_search cimport BeamSearch, Cell
from ..locate.core cimport (
    allocate, sc_cell_pick, sc_cell_station, sc_cells, sc_cells_add_station, sc_cells_look_up,
    sc_cells_measure, sc_time_errors,
)
from ..locate.least_squares cimport Fit, forward
from ..locate.travel_times cimport CRUSTAL_P, CRUSTAL_S, UNKNOWNS, P, Path, Point, Site, TravelTimes
from .clusters cimport SourceCluster, SourceClusters
from .likelihood cimport CRUSTAL_SHARE, NO_PICK, FreePick, Likelihood, StationPicks, takes_part
from .picks cimport OFF, CandidatePick


cdef enum:
    NEIGHBOURS = 20  # stations around the seed that steer the search
    SPACING_NEIGHBOURS = 3  # the farthest of these gives the stations' spacing

cdef double LEAST_SPACING_KM_PER_S = 20  # times the least timing error: nearer stations count as one place
cdef double SURE_OF_CLUSTER = 15  # with this evidence from a cluster, the rest of the volume is not searched
cdef double HOPELESS = -4         # a cell that scores less holds no trial worth a second pass
cdef double START_ERRORS = 1.5    # a start is known to two thirds of its cell, and of the speeds' errors
# The coda: half a stray pick follows each wave, within its timing errors and a share of the S-P time.
cdef double CODA_PICKS = 0.5, CODA_ERRORS = 4, CODA_LAG_SHARE = 0.15
cdef double CODA_RANGES = 2       # it is halved at this many detection ranges
cdef double LEAST_CODA = 0.1      # of a pick's false rate: less changes no decision


@cython.final
cdef class TrialOrigin:
    """A place and time, its evidence, and the picks that it explains, each as the phase "P" or "S"."""

    cdef Fit fit
    cdef SourceCluster cluster  # owns the lags that the fit points to
    cdef readonly double evidence, detection_range_km
    cdef readonly list arrivals

    @property
    def time_ns(self):
        return llrint(self.fit.point.time * 1e9)

    @property
    def solution(self):
        """East, north and depth, seconds after the first pick, and the two stretches of the model's times."""
        cdef Point *point = &self.fit.point
        cdef double after_s = point.time - self.first_pick().time
        return point.x, point.y, point.z, after_s, point.stretch[0], point.stretch[1]

    cdef CandidatePick first_pick(self):
        cdef CandidatePick pick, first = self.arrivals[0][0]
        for pick, _ in self.arrivals:
            first = pick if pick.time < first.time else first
        return first


@cython.final
cdef class OriginSearch(BeamSearch):
    """Finds and weighs trial origins. Not for use from two threads at once."""

    cdef Likelihood likelihood
    cdef const int[:, ::1] neighbours
    cdef sc_time_errors errors
    cdef sc_cell_pick *cell_picks
    cdef int near[NEIGHBOURS]
    cdef int near_count

    def __init__(self, TravelTimes times, const int[:, ::1] neighbours):
        """Row i of `neighbours` lists all stations by their distance from station i."""
        if neighbours.shape[0] != times.count or neighbours.shape[1] != times.count:
            raise ValueError("the table of neighbours does not fit the stations")
        self.times, self.neighbours, self.likelihood = times, neighbours, Likelihood(times)
        self.errors = sc_time_errors(
            times.least_error_s, times.path_error, times.speed_error, times.parting_s,
            [CRUSTAL_SHARE[0], CRUSTAL_SHARE[1]],
        )

    def __dealloc__(self):
        free(self.cell_picks)

    cdef void load(self, list picks, const unsigned char[::1] states, horizon_ns, int seed_site) except *:
        cdef const Site *centre = &self.times.sites[seed_site]
        cdef const Site *other
        cdef double spacing = LEAST_SPACING_KM_PER_S * self.times.least_error_s
        cdef int i, site
        self.likelihood.load(picks, states, horizon_ns / 1_000_000_000)
        free(self.cell_picks)
        self.cell_picks = NULL
        self.cell_picks = <sc_cell_pick *>allocate(len(picks) * sizeof(sc_cell_pick))
        self.near[0], self.near_count = seed_site, 1
        for i in range(self.times.count):
            site = self.neighbours[seed_site, i]
            if site != seed_site and takes_part(&self.likelihood.stations[site]):
                if self.near_count <= SPACING_NEIGHBOURS:
                    other = &self.times.sites[site]
                    spacing = max(spacing, hypot(other.x - centre.x, other.y - centre.y))
                self.near[self.near_count] = site
                self.near_count += 1
                if self.near_count == NEIGHBOURS:
                    break
        self.likelihood.spacing = spacing

    cdef void score_cells(self) noexcept nogil:
        """With the seed as a P, a cell fixes the origin time, and so when every other pick is due."""
        cdef sc_cells *cells = &self.cells
        cdef sc_cell_station view
        cdef const Site *site
        cdef const StationPicks *station
        cdef const FreePick *pick
        cdef int i, at
        cdef size_t k
        for k in range(cells.count):
            cells.row[k] = self.times.row_of(cells.z[k])
        view.picks = self.cell_picks
        for i in range(self.near_count if cells.count else 0):
            site, station = &self.times.sites[self.near[i]], &self.likelihood.stations[self.near[i]]
            view.is_seed, view.delay, view.count = i == 0, [site.delay[0], site.delay[1]], 0
            at = station.first
            view.horizon = -INFINITY if station.state == OFF else self.likelihood.horizon - self.zero_time
            while at != NO_PICK:
                pick = &self.likelihood.picks[at]
                self.cell_picks[view.count] = sc_cell_pick(
                    pick.time - self.zero_time, pick.variance, [pick.odds[0], pick.odds[1]]
                )
                at, view.count = pick.following, view.count + 1
            sc_cells_measure(self.level, cells, site.x, site.y, site.depth)
            if view.count or view.is_seed:
                if not sc_cells_look_up(self.level, cells, site.table, self.times.node_scale):
                    for k in range(cells.count):  # this also fills in the table
                        self.times.mean_slowness(site, cells.row[k], cells.distance[k], cells.slowness[k])
            sc_cells_add_station(self.level, cells, &self.errors, &view)

    cdef TrialOrigin refined(self, Fit fit, double least, list picks, SourceCluster cluster):
        """The trial that a start leads to, if its evidence is at least `least`."""
        cdef Likelihood found = self.likelihood
        cdef double evidence
        with nogil:
            evidence = found.refine(&fit)
        if evidence == -INFINITY or not evidence >= least:
            return None
        cdef TrialOrigin trial = TrialOrigin.__new__(TrialOrigin)
        trial.fit, trial.cluster, trial.evidence = fit, cluster, evidence
        trial.detection_range_km = found.detection_range_km
        trial.arrivals = [
            (picks[found.picks[found.sources[i]].index], "P" if found.arrivals[i].phase == P else "S")
            for i in range(found.arrival_count)
        ]
        return trial

    def search(self, list picks, CandidatePick seed not None, states, horizon_ns, double least):
        """The best trial with evidence of at least `least`, starting from `seed` as a P; or None."""
        cdef Point point
        cdef Cell cell
        cdef Path path
        cdef SourceCluster cluster
        cdef TrialOrigin trial, best = None
        cdef double error_s = seed.error_s + self.times.least_error_s
        if not 0 <= seed.site < self.times.count:
            raise IndexError("no such station")
        self.load(picks, states, horizon_ns, seed.site)
        self.zero_time = seed.time
        for cluster in self.likelihood.clusters.members:
            if cluster.is_active(seed.time):
                point = cluster.place.point
                self.times.look_up(seed.site, &point, &path)
                point.time += seed.time - self.times.arrival(seed.site, &point, &path, P)
                trial = self.refined(start_at(point, cluster.place.width, error_s), least, picks, cluster)
                if trial is not None:
                    best, least = trial, trial.evidence + 1e-6
        if best is not None and best.evidence > SURE_OF_CLUSTER:
            return best
        with nogil:
            self.explore(seed.site, self.likelihood.spacing, HOPELESS)
        for cell in self.peaks[:self.peak_count]:
            point = Point(cell.x, cell.y, cell.z, cell.time, [0, 0], NULL)
            error_s = sqrt(seed.error_s ** 2 + self.times.own_variance(seed.time - cell.time))
            trial = self.refined(start_at(point, cell.half / START_ERRORS, error_s), least, picks, None)
            if trial is not None:
                best, least = trial, trial.evidence + 1e-6
        return best

    def refit(self, TrialOrigin trial not None, list picks, states, horizon_ns):
        """The trial again, with the picks as they are now; None if too few of them fit."""
        self.load(picks, states, horizon_ns, trial.first_pick().site)
        return self.refined(trial.fit, -INFINITY, picks, trial.cluster)

    def add_to_clusters(self, TrialOrigin trial not None):
        """Note an accepted earthquake: its place, and how late each of its picks was."""
        cdef CandidatePick pick
        arrivals = [(pick.site, phase == "S", pick.time) for pick, phase in trial.arrivals]
        self.likelihood.clusters.add(self.times, trial.fit.point, arrivals)

    def forget_clusters(self):
        """Start afresh, as if there had been no earthquake yet."""
        self.likelihood.clusters = SourceClusters()

    def coda_rates(self, TrialOrigin trial not None, list picks):
        """The free picks that follow an earthquake's P and S, each with what that adds to its false rate."""
        cdef CandidatePick pick
        cdef Path path
        cdef double after, extra, error, spread, lag
        cdef int wave
        rates = []
        for pick in picks:
            if not (pick.is_free and 0 <= pick.site < self.times.count):
                continue
            self.times.look_up(pick.site, &trial.fit.point, &path)
            lag, extra = path.wave[<int>CRUSTAL_S].time - path.wave[<int>P].time, 0
            for wave in range(4):
                error = CODA_ERRORS * sqrt(self.times.own_variance(path.wave[wave].time) + pick.error_s ** 2)
                after = pick.time - self.times.arrival(pick.site, &trial.fit.point, &path, wave)
                spread = error + CODA_LAG_SHARE * lag
                if after > -error:
                    extra = max(extra, CODA_PICKS / spread / (1 + (max(after, 0) / spread) ** 2))
            extra /= 1 + (path.length / (CODA_RANGES * trial.detection_range_km)) ** 3
            if extra > LEAST_CODA * pick.false_rate:
                rates.append((pick, extra))
        return rates

    def predict(self, TrialOrigin trial not None, sites):
        """From the nearest site on: path length, site, and for P and for S when the first wave is due,
        when the wave through the crust is, and the standard error of those times."""
        cdef Path path
        cdef double row[UNKNOWNS]
        cdef double due, late, variance
        cdef int site, phase
        rows = []
        for site in sites:
            if not 0 <= site < self.times.count:
                raise IndexError("no such station")
            self.times.look_up(site, &trial.fit.point, &path)
            phases = []
            for phase in range(2):
                self.times.gradient(&path, phase, row)
                due = self.times.arrival(site, &trial.fit.point, &path, phase)
                late = path.wave[CRUSTAL_P + phase].time - path.wave[phase].time
                variance = self.times.own_variance(path.wave[phase].time) + forward(trial.fit.normal, row)
                phases.append((llrint(due * 1e9), llrint((due + late) * 1e9), sqrt(variance)))
            rows.append((path.length, site, phases[0], phases[1]))
        return sorted(rows)


cdef Fit start_at(Point point, double error_km, double error_s) noexcept:
    """A starting point with its errors, in the form of a fit's factor."""
    cdef Fit fit
    memset(&fit, 0, sizeof(fit))
    fit.point = point
    fit.normal[0][0] = fit.normal[1][1] = fit.normal[2][2] = 1 / error_km
    fit.normal[3][3], fit.normal[4][4], fit.normal[5][5] = 1 / error_s, START_ERRORS, START_ERRORS
    return fit
