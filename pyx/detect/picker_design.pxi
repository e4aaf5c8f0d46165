# Everything that follows from a sample rate and the settings.

ctypedef struct classic_design:
    double long_samples, short_samples
    double amplitude_factor, difference_factor, onset_factor
    int64_t start_samples, confirm_samples, onset_samples, walk_samples

ctypedef struct end_rule:
    double factor
    double short_samples
    int64_t quiet_samples, window_samples, least_count

ctypedef struct design_t:
    double rate_hz, period_ns, time_scale
    bint is_classic
    sc_bank_design bank
    sc_window_design window
    float band_share[5]  # of independent values among the samples; 0 for a band that is off
    double high_pass[2][3]  # gain, a1 and a2 of the two sections that readings are made through
    double band_unit[5]  # what turns the bank's long average into an amplitude
    double least_period_s, most_period_s
    classic_design classic
    end_rule end
    int64_t wait_ns  # from a trigger until all that its examination reads has been recorded

cdef double OPENING_S = 1.4  # the stretch after an onset that it is judged by
cdef double CONTEXT_S = 6.0  # and the stretch before it
cdef double LEAST_CONTEXT_S = 0.3
cdef double SEARCH_BACK_S = 0.7  # where an onset is sought, around its trigger
cdef double SEARCH_AHEAD_S = 0.2
cdef double MOST_SHIFT_S = 0.2  # how far the scorer may move it
cdef double FLAT_S = 1.0  # one value for this long is a dead channel or a filled gap


cdef inline int64_t samples_in(const design_t *design, double seconds) noexcept nogil:
    return nearest(seconds * design.time_scale * design.rate_hz)


cdef inline int64_t nanoseconds_in(const design_t *design, double seconds) noexcept nogil:
    return nearest(seconds * design.time_scale * 1e9)


cdef class Design:
    """The filters and rules for one sample rate; `seiscore.detect.bands` works them out."""

    cdef design_t c
    cdef readonly double time_scale
    cdef readonly int64_t latency_ns

    def __init__(self, rate_hz, time_scale, bands, trigger, high_pass, period_range_s, end, classic=None):
        self.c.rate_hz, self.c.period_ns = rate_hz, 1e9 / rate_hz
        self.time_scale = self.c.time_scale = time_scale
        self.c.bank.long_gain, self.c.bank.threshold, self.c.bank.warm_frames = trigger
        self.c.high_pass = high_pass
        self.c.least_period_s, self.c.most_period_s = period_range_s
        self.c.end = end
        if len(bands) != SC_BANDS:
            raise ValueError(f"the bank has {SC_BANDS} bands")
        for index, band in enumerate(bands):
            self.set_band(index, band)
        self.c.is_classic = classic is not None
        if self.c.is_classic:
            self.c.classic = classic
            decided = self.c.classic.walk_samples + self.c.classic.confirm_samples
            self.c.wait_ns = nearest((max(decided, samples_in(&self.c, OPENING_S)) + 2) * self.c.period_ns)
            self.latency_ns = self.c.wait_ns + nanoseconds_in(&self.c, SEARCH_BACK_S)
        else:
            self.c.wait_ns = nanoseconds_in(&self.c, SEARCH_AHEAD_S + OPENING_S)
            self.c.wait_ns += nearest(2 * self.c.period_ns)
            self.latency_ns = self.c.wait_ns + nanoseconds_in(&self.c, SEARCH_BACK_S + MOST_SHIFT_S + 0.05)

    cdef set_band(self, int index, band):
        self.c.bank.short_gain[index], self.c.bank.ceiling[index] = 1, 1
        if band is None:
            return
        self.c.bank.poles[index] = band.bank_poles
        self.c.bank.short_gain[index], self.c.bank.ceiling[index] = band.short_gain, band.ceiling
        self.c.bank.weight[index] = band.weight
        self.c.band_share[index], self.c.band_unit[index] = band.share, band.unit
        for lane in range(index, 3 * SC_BANDS, SC_BANDS):
            self.c.window.gain[lane] = band.gain
            for k in range(4):
                self.c.window.poles[k][lane] = band.poles[k]
