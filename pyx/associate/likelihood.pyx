# cython: cpow=True
"""The evidence for a trial origin: the log odds that its picks are one earthquake's, and not false.

Every station takes part. A pick on time counts for it by how rare such picks are there, and a running
station that should have detected it and did not counts against it. docs/association.md has the formula,
and tests/associate/twin.py is its plain twin.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, exp, log, log10, sqrt
from libc.stdlib cimport free

from ..locate.core cimport allocate, sc_odds_above, sc_student
from ..locate.least_squares cimport FROM_TABLE, cholesky, descend, forward, set_spreads
from ..locate.travel_times cimport CRUSTAL_P, UNKNOWNS, P, Path, S
from .picks cimport WITH_HORIZONTALS, CandidatePick


cdef enum:
    SIZES = 9         # trial sizes of the earthquake: their detection ranges span a factor of 110
    LEAST_PICKS = 3   # fewer fit any place
    MOST_TURNS = 4    # of choosing and fitting; the choice has nearly always settled by then

# The prior.
cdef double EVENTS_PER_S = 1e-3   # about a hundred a day under a station: an active area
cdef double DEPTH_SLAB = 0.1      # of the usual depth: the density is a mean over this, as it is 0 at the top
cdef double RANGE_STEP = 1.8      # from one size to the next: a third of a magnitude, by LOG_SNR_PER_LOG_KM
cdef double SIZE_COST = 0.4       # each size is this much rarer, in the logarithm: a b-value of 0.5
cdef double LEAST_RANGE = 0.3     # of the stations' spacing: a smaller earthquake reaches only one of them
# Detection.
cdef double MOST_DETECTED = 0.94  # even a strong earthquake is missed by a station now and then
cdef double P_PICKED = 0.68       # at a station that detects the earthquake, which may be by its S alone
cdef double[3] S_PICKED = [0.2, 0.2, 0.6]  # by StationState: S moves the ground sideways
# Amplitudes.
cdef double PICKED_LOG_SNR = 0.5      # at a signal-to-noise ratio of 3, half the stations pick
cdef double LOG_SNR_PER_LOG_KM = 1.4  # spreading and attenuation of body waves, as in local magnitude scales
cdef double LOG_SNR_SCATTER = 0.5     # of site, noise and radiation pattern together
# Times.
CRUSTAL_SHARE[:] = [0.22, 0.74]  # how often Pg or Sg is picked for an unseen Pn or Sn: exp(-CRUSTAL_COST)
cdef double FAR_OFF = 900        # squared standard errors: no pick is worth weighing beyond this
cdef double S_WINDOW = 5         # S-P times: how long after a P some S must be expected
cdef double LEAST_S_LAG = 20     # least timing errors: a shorter S-P time is lost in the P
cdef double DUE_ERRORS = 2       # a phase is missing once it is overdue by this many standard errors
cdef double FIT_TOLERANCE = 0.02 # in log odds: far below any threshold's meaning


@cython.final
cdef class Likelihood:
    """What each station picked, or that it was running and picked nothing."""

    def __init__(self, TravelTimes times):
        self.times, self.clusters = times, SourceClusters()
        self.stations = <StationPicks *>allocate(times.count * sizeof(StationPicks))
        self.arrivals = <Observation *>allocate(2 * times.count * sizeof(Observation))
        self.sources = <int *>allocate(2 * times.count * sizeof(int))

    def __dealloc__(self):
        free(self.picks)
        free(self.stations)
        free(self.arrivals)
        free(self.sources)

    cdef void load(self, list candidates, const unsigned char[::1] states, double horizon) except *:
        cdef CandidatePick pick
        cdef int i, count = 0
        if states.shape[0] != self.times.count:
            raise ValueError("one state is needed for each station")
        if len(candidates) > self.capacity:
            free(self.picks)
            self.picks, self.capacity = NULL, 0
            self.picks = <FreePick *>allocate(2 * len(candidates) * sizeof(FreePick))
            self.capacity = 2 * len(candidates)
        for i in range(self.times.count):
            self.stations[i].state = <StationState>min(states[i], <int>WITH_HORIZONTALS)
            self.stations[i].first = NO_PICK
        for i, pick in enumerate(candidates):
            if pick.is_free and pick.time < horizon and 0 <= pick.site < self.times.count:
                self.picks[count] = FreePick(
                    pick.time, pick.error_s ** 2, pick.log_snr, pick.false_rate,
                    [pick.as_p / pick.false_rate, pick.as_s / pick.false_rate],
                    i, self.stations[pick.site].first,
                )
                self.stations[pick.site].first = count
                count += 1
        self.horizon = horizon

    cdef double refine(self, Fit *fit) noexcept nogil:
        cdef int i, turn
        cdef long long at, checksum, before = -1
        cdef double evidence
        for turn in range(MOST_TURNS):
            choose_picks(self, fit, True)
            log_likelihood_ratio(self)
            if self.arrival_count < LEAST_PICKS:
                return -INFINITY
            checksum = 0
            for i in range(self.arrival_count):
                at = self.sources[i]
                checksum += (2 * at + self.arrivals[i].phase + 1) * (at + 7919)
            if checksum == before:
                break
            before = checksum
            set_spreads(self.times, &fit.point, self.arrivals, self.arrival_count, 1, True)
            descend(self.times, fit, self.arrivals, self.arrival_count, FROM_TABLE, False, FIT_TOLERANCE)
            if not cholesky(fit.normal):
                return -INFINITY
        choose_picks(self, fit, False)
        evidence = log_likelihood_ratio(self)
        return evidence + log_prior_mass(self, fit) if self.arrival_count >= LEAST_PICKS else -INFINITY


cdef void choose_picks(Likelihood self, Fit *fit, bint is_uncertain) noexcept nogil:
    """Give each station its likeliest P and S. An uncertain fit widens the windows by its own errors."""
    cdef StationPicks *station
    cdef const FreePick *pick
    cdef Path path
    cdef double row[UNKNOWNS]
    cdef double due[2]
    cdef double variance, total, ratio, late, miss, odds, lag
    cdef int site, phase, at, following
    for site in range(self.times.count):
        station = &self.stations[site]
        station.chosen, station.ratio = [NO_PICK, NO_PICK], [0, 0]
        if not takes_part(station):
            continue
        self.times.look_up(site, &fit.point, &path)
        station.length = path.length
        for phase in range(2):
            due[phase] = self.times.arrival(site, &fit.point, &path, phase)
            station.picked[phase] = S_PICKED[<int>station.state] if phase == S else P_PICKED
            variance = self.times.own_variance(path.wave[phase].time)
            late = path.wave[CRUSTAL_P + phase].time - path.wave[phase].time
            if is_uncertain and station.first != NO_PICK:
                self.times.gradient(&path, phase, row)
                variance += forward(fit.normal, row)
            following = station.first
            while following != NO_PICK:
                at, pick = following, &self.picks[following]
                following, miss = pick.following, pick.time - due[phase]
                total, odds = variance + pick.variance, pick.odds[phase]
                if max(-miss, miss - late, 0) ** 2 > FAR_OFF * total:
                    continue
                ratio = sc_student(miss, total)
                if late * late > total:
                    ratio = max(ratio, CRUSTAL_SHARE[phase] * sc_student(miss - late, total))
                if phase == S and station.ratio[0] > 1:
                    # Some S follows every P, whichever earthquake it is of: only its timing is evidence.
                    lag = due[1] - due[0] + LEAST_S_LAG * self.times.least_error_s
                    odds *= min(1, pick.false_rate * S_WINDOW * lag)
                ratio *= odds / sqrt(total)
                if phase == S and at == station.chosen[0] and ratio < station.ratio[0]:
                    continue
                if ratio > station.ratio[phase]:
                    station.ratio[phase], station.chosen[phase] = ratio, at
            if station.ratio[phase] < 1 and (
                station.state == OFF or due[phase] + DUE_ERRORS * sqrt(variance) > self.horizon
            ):
                station.picked[phase], station.chosen[phase] = 0, NO_PICK
        if station.chosen[0] == station.chosen[1]:
            station.chosen[0], station.ratio[0] = NO_PICK, 0


cdef inline double if_detected(
    Likelihood self, const StationPicks *station, double range_km, double *undetected
) noexcept nogil:
    """The two terms of a station's likelihood ratio: that it detects the earthquake, and that it does not."""
    cdef double ratio = station.length / range_km, excess
    cdef double term = MOST_DETECTED / (1 + 0.5 * ratio * ratio * (1 + ratio))  # halved at the range
    cdef int phase
    undetected[0] = 1 - term
    for phase in range(2):
        term *= 1 - station.picked[phase] + station.picked[phase] * station.ratio[phase]
    if station.ratio[0] > 1:
        # Amplitudes fall with distance: a pick far stronger than this size gives here is not of it.
        excess = self.picks[station.chosen[0]].log_snr - PICKED_LOG_SNR + LOG_SNR_PER_LOG_KM * log10(ratio)
        if excess > 0:
            term /= (1 + (excess / LOG_SNR_SCATTER) ** 2 / 4) ** 2
    return term


cdef double log_likelihood_ratio(Likelihood self) noexcept nogil:
    """Of all stations' picks, averaged over sizes. Collects the arrivals of the likeliest size."""
    cdef double logs[SIZES]
    cdef double nearest = INFINITY, range_km = 0, product, detected, undetected, total = 0
    cdef int site, size, best = 0
    for site in range(self.times.count):
        if takes_part(&self.stations[site]):
            nearest = min(nearest, self.stations[site].length)
    nearest = max(nearest, LEAST_RANGE * self.spacing)
    for size in range(SIZES):
        logs[size], product = -SIZE_COST * size, 1
        range_km = RANGE_STEP * range_km if size else nearest
        for site in range(self.times.count):
            if takes_part(&self.stations[site]):
                detected = if_detected(self, &self.stations[site], range_km, &undetected)
                product *= detected + undetected
                if not 1e-100 < product < 1e100:
                    logs[size] += log(product)
                    product = 1
        logs[size] += log(product)
        if logs[size] > logs[best]:
            best = size
    for size in range(SIZES):
        total += (1 - exp(-SIZE_COST)) * exp(logs[size] - logs[best])
    self.detection_range_km = nearest * RANGE_STEP ** best
    collect_arrivals(self)
    return logs[best] + log(total)


cdef void collect_arrivals(Likelihood self) noexcept nogil:
    """The chosen picks that are more likely the earthquake's than false."""
    cdef const StationPicks *station
    cdef Observation *arrival
    cdef double detected, undetected, share
    cdef int site, phase, at
    self.arrival_count = 0
    for site in range(self.times.count):
        station = &self.stations[site]
        if station.chosen[0] == NO_PICK and station.chosen[1] == NO_PICK:
            continue
        detected = if_detected(self, station, self.detection_range_km, &undetected)
        for phase in range(2):
            at, share = station.chosen[phase], station.picked[phase] * station.ratio[phase]
            share = detected / (detected + undetected) * share / (share + 1 - station.picked[phase])
            if at != NO_PICK and share > 0.5:
                arrival, self.sources[self.arrival_count] = &self.arrivals[self.arrival_count], at
                arrival.site, arrival.phase, arrival.weight = site, phase, 1
                arrival.time, arrival.sigma = self.picks[at].time, sqrt(self.picks[at].variance)
                self.arrival_count += 1


cdef double log_prior_mass(Likelihood self, const Fit *fit) noexcept nogil:
    """The earthquakes expected within the fit's errors. This is the price of the freedom that it used."""
    cdef double ceiling = self.times.ceiling_km, usual = self.times.usual_depth_km
    cdef double squared = INFINITY, slab = DEPTH_SLAB * (usual - ceiling), density, total
    cdef double top = sc_odds_above(fit.point.z - slab, ceiling, usual)
    cdef double bottom = sc_odds_above(fit.point.z + slab, ceiling, usual)
    cdef int i
    for i in range(self.arrival_count):
        squared = min(squared, self.stations[self.arrivals[i].site].length ** 2)
    squared = self.spacing ** 2 + max(squared - (fit.point.z - ceiling) ** 2, 0)
    density = EVENTS_PER_S * self.spacing / (squared * sqrt(squared)) + self.clusters.density(fit)
    total = log(2 * M_PI * density * (bottom / (1 + bottom) - top / (1 + top)) / (2 * slab))
    for i in range(UNKNOWNS):
        total -= log(fit.normal[i][i])
    return total - 0.5 * (fit.point.stretch[0] ** 2 + fit.point.stretch[1] ** 2)
