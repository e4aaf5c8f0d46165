# How often each station picks anyway: what an earthquake's picks are weighed against.

cdef enum:
    GRADES = 8

cdef double HABIT_S = 300  # a station's habits
cdef double BURST_S = 12   # a passing truck, a coda
cdef double BURST_SHARE = 0.3
# Picks are graded by quality, and the sure ones further by strength. A pick competes with those of the
# grade below its own, and better.
cdef double[4] QUALITIES = [0.2, 0.4, 0.6, 0.8]
cdef double[3] STRENGTHS = [6, 15, 40]


cdef struct Tally:
    double time
    double habit[GRADES]  # fading counts of the picks of each grade or better
    double burst[GRADES]


@cython.final
cdef class Chance:
    """Turns picks, given in time order for each station, into onsets that carry their rate by chance."""

    cdef Tally *tallies
    cdef int count

    def __cinit__(self, int sites):
        self.tallies, self.count = <Tally *>allocate(sites * sizeof(Tally)), sites
        for site in range(sites):
            self.tallies[site].time = -INFINITY

    def __dealloc__(self):
        free(self.tallies)

    def onset(self, pick, int site, double error_s):
        """Count a pick of the first pass."""
        if not 0 <= site < self.count:
            raise IndexError("no such station")
        cdef Tally *tally = &self.tallies[site]
        cdef double quality = pick.quality, snr = pick.snr or 1.0
        cdef int i, grade = 0
        # Before a station has any history, its picks are taken to be this common.
        cdef double usual = min(max(STRENGTHS[0] / snr, 0.1), 1.0) / 300 + (1 - quality) / 40
        cdef Onset onset = make_onset(pick, site, error_s, usual)
        cdef double passed_s = max(onset.time - tally.time, 0)
        cdef double slow = exp(-passed_s / HABIT_S), fast = exp(-passed_s / BURST_S)
        for i in range(4):
            grade += quality >= QUALITIES[i]
        for i in range(3 if grade == 4 else 0):
            grade += snr >= STRENGTHS[i]
        i = max(grade - 1, 0)
        onset.rate += tally.habit[i] * slow / HABIT_S + BURST_SHARE * tally.burst[i] * fast / BURST_S
        tally.time = max(tally.time, onset.time)
        for i in range(GRADES):
            tally.habit[i] = tally.habit[i] * slow + (i <= grade)
            tally.burst[i] = tally.burst[i] * fast + (i <= grade)
        return onset


cpdef Onset make_onset(pick, int site, double error_s, double rate, bint either_phase=True):
    """An automatic pick may serve as the other phase, as far as its motion allows; a listed one may not."""
    cdef Onset onset = Onset.__new__(Onset)
    cdef double p_chance
    snr = pick.snr
    if not either_phase or snr is None:
        onset.as_p, onset.as_s = (1.5, 0.0) if pick.phase == "P" else (0.0, 1.5)
    else:
        p_chance = 0.6 if pick.p_chance is None else min(max(<double>pick.p_chance, 0.04), 0.96)
        onset.as_p, onset.as_s = 2 * p_chance, 2 * (1 - p_chance)
    onset.pick, onset.site, onset.time = pick, site, pick.time_ns / 1_000_000_000
    onset.sigma, onset.log_snr = error_s, log10(snr) if snr else -INFINITY
    onset.rate, onset.free = rate, True
    return onset
