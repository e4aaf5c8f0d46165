# cython: cpow=True
"""Picks as the associator weighs them: against how often their station picks anyway."""

cimport cython
from libc.math cimport INFINITY, exp, log10
from libc.stdlib cimport free

from ..locate.core cimport allocate


cdef enum:
    GRADES = 8

cdef double HABIT_S = 300      # a station's background changes over minutes: wind, traffic, a pump
cdef double BURST_S = 12       # a passing truck or a coda is over in about this time
cdef double BURST_SHARE = 0.3  # most bursts end with the pick that was counted
# Before a station has any history: a clear pick in HABIT_S, a tenth of that for the strongest ones,
# and one in DOUBTFUL_S of those that the picker itself takes for noise.
cdef double STRONGEST_SHARE = 0.1, DOUBTFUL_S = 40
# Picks are graded by quality, and the sure ones further by signal-to-noise ratio. A pick competes with
# those of the grade below its own, and better.
cdef double[4] QUALITIES = [0.2, 0.4, 0.6, 0.8]
cdef double[3] STRENGTHS = [6, 15, 40]
cdef double NAMED_PHASE = 1.5    # a table's phase is taken as given, and counts a little in itself
cdef double USUAL_P_SHARE = 0.6  # of picks whose motion says nothing: the trigger favours P
cdef double SUREST_PHASE = 0.96  # no motion rules out the other phase


@cython.final
cdef class CandidatePick:
    """An automatic pick may serve as the other phase, as far as its motion allows; a listed one may not."""

    def __init__(self, pick, int site, double error_s, double false_rate, bint either_phase=True):
        cdef double p_share = USUAL_P_SHARE
        snr = pick.snr
        if not either_phase or snr is None:
            self.as_p, self.as_s = (NAMED_PHASE, 0.0) if pick.phase == "P" else (0.0, NAMED_PHASE)
        else:
            if pick.p_chance is not None:
                p_share = min(max(<double>pick.p_chance, 1 - SUREST_PHASE), SUREST_PHASE)
            self.as_p, self.as_s = 2 * p_share, 2 * (1 - p_share)
        self.pick, self.site, self.time_ns = pick, site, pick.time_ns
        self.time = self.time_ns / 1_000_000_000
        self.error_s, self.log_snr = error_s, log10(snr) if snr else -INFINITY
        self.false_rate, self.is_free = false_rate, True


cdef struct Tally:
    double time
    double habit[GRADES]  # fading counts of the picks of each grade or better
    double burst[GRADES]


@cython.final
cdef class FalsePickRates:
    """Counts each station's picks, which must come in time order."""

    cdef Tally *tallies
    cdef int count

    def __cinit__(self, int sites):
        self.tallies, self.count = <Tally *>allocate(sites * sizeof(Tally)), sites
        for site in range(sites):
            self.tallies[site].time = -INFINITY

    def __dealloc__(self):
        free(self.tallies)

    def add(self, pick, int site, double error_s):
        """Count a pick of the first pass, and give it the rate of those before it."""
        if not 0 <= site < self.count:
            raise IndexError("no such station")
        cdef Tally *tally = &self.tallies[site]
        cdef double quality = pick.quality, snr = pick.snr or 1.0
        cdef int i, grade = 0
        cdef double usual = min(max(STRENGTHS[0] / snr, STRONGEST_SHARE), 1.0) / HABIT_S
        cdef CandidatePick added = CandidatePick(pick, site, error_s, usual + (1 - quality) / DOUBTFUL_S)
        cdef double passed_s = max(added.time - tally.time, 0)
        cdef double slow = exp(-passed_s / HABIT_S), fast = exp(-passed_s / BURST_S)
        for i in range(4):
            grade += quality >= QUALITIES[i]
        for i in range(3 if grade == 4 else 0):
            grade += snr >= STRENGTHS[i]
        i = max(grade - 1, 0)
        added.false_rate += tally.habit[i] * slow / HABIT_S + BURST_SHARE * tally.burst[i] * fast / BURST_S
        tally.time = max(tally.time, added.time)
        for i in range(GRADES):
            tally.habit[i] = tally.habit[i] * slow + (i <= grade)
            tally.burst[i] = tally.burst[i] * fast + (i <= grade)
        return added
