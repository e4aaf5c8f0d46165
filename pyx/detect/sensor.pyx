"""What Python sets up for the trigger and the picker: a design for each sample rate, and the sensors."""

from libc.math cimport sqrt
from libc.stdint cimport INT64_MAX, INT64_MIN
from libc.stdlib cimport free

from .c_core cimport SC_BANDS, SC_BANK_LONG, SC_FRAME, SC_LANES
from .design cimport EARLIEST_ROWS, OPENING_ROWS, OPENING_S, SEARCH_AHEAD_ROWS
from .design cimport coarsest_view, nanoseconds_in, nearest, samples_in, view_t
from .traces cimport copy_of, forget, free_trace, index_of, run_at, run_t, time_of

MAX_COMPONENTS = MOST_TRACES

cdef double CLASSIC_MERGING_S = 0.7  # for a station's other components to trigger
cdef int64_t DAY_NS = 86400 * <int64_t>1000000000


cdef set_band(design_t *design, int index, band):
    design.bank.short_gain[index] = design.bank.long_gain[index] = design.bank.ceiling[index] = 1
    if band is None:
        return
    if not 0 <= band["view"] < design.view_count:
        raise ValueError("a band has no view")
    design.bank.poles[index], design.bank.weight[index] = band["poles"], band["weight"]
    design.bank.short_gain[index], design.bank.long_gain[index] = band["short_gain"], band["long_gain"]
    design.bank.ceiling[index], design.band_unit[index] = band["ceiling"], band["unit"]
    design.view_of_band[index] = band["view"]


cdef set_view(view_t *view, double period_ns, int halvings, bands, broadband):
    view.halvings, view.row_ns = halvings, period_ns * 2.0**halvings
    for lane in range(SC_LANES):
        band = bands[lane % SC_BANDS] if lane < 3 * SC_BANDS else broadband
        if band is not None:
            view.filters.gain[lane] = band["gain"]
            for k in range(4):
                view.filters.poles[k][lane] = band["poles"][k]
            if lane < SC_BANDS:
                view.band_share[lane] = band["share"]


cdef class Design:
    """The filters and rules for one sample rate; `seiscore.detect.bands` works them out."""

    def __init__(
        self, rate_hz, time_scale, bands, views, trigger, high_pass, period_range_s, end,
        classic=None, Design slow=None, smoothing=0.0,
    ):
        self.c.rate_hz, self.c.period_ns = rate_hz, 1e9 / rate_hz
        self.time_scale = self.c.time_scale = time_scale
        self.slow, self.c.slow = slow, &slow.c if slow is not None else NULL
        if not 0 < len(views) <= MOST_VIEWS:
            raise ValueError(f"a design has 1 to {MOST_VIEWS} views")
        self.c.view_count = len(views)
        for index, (halvings, view_bands, broadband) in enumerate(views):
            set_view(&self.c.views[index], self.c.period_ns, halvings, view_bands, broadband)
        self.c.bank.threshold, self.c.bank.warm_frames = trigger
        self.c.high_pass, self.c.smoothing = high_pass, smoothing
        self.c.least_period_s, self.c.most_period_s = period_range_s
        self.c.end = end
        if len(bands) != SC_BANDS:
            raise ValueError(f"the bank has {SC_BANDS} bands")
        for index, band in enumerate(bands):
            set_band(&self.c, index, band)
        self.c.is_classic = classic is not None
        if self.c.is_classic:
            self.c.classic = classic
            decided = self.c.classic.walk_samples + self.c.classic.confirm_samples
            self.c.wait_ns = nearest((max(decided, samples_in(&self.c, OPENING_S)) + 2) * self.c.period_ns)
            self.latency_ns = self.c.wait_ns + nearest(CLASSIC_MERGING_S * time_scale * 1e9)
        else:
            self.c.wait_ns = nanoseconds_in(coarsest_view(&self.c), SEARCH_AHEAD_ROWS + OPENING_ROWS)
            self.c.wait_ns += nearest(2 * self.c.period_ns)
            self.latency_ns = self.c.wait_ns + nanoseconds_in(coarsest_view(&self.c), EARLIEST_ROWS + 5)


cdef inline int64_t warm_samples(const design_t *design) noexcept nogil:
    return design.classic.start_samples if design.is_classic else nearest(design.bank.warm_frames * SC_FRAME)


cdef inline int64_t index_from(const run_t *run, int64_t time_ns) noexcept nogil:
    """The first sample at or after a time, kept or not."""
    cdef int64_t index = index_of(run, time_ns)
    return index + (run.first <= index < run.end and time_of(run, index) < time_ns)


cdef class Sensor:
    """The components of one sensor, with their kept samples."""

    def __cinit__(self):
        self.designs, self.preferences, self.channels = [], [], []
        self.c.glitch_ns = INT64_MIN // 2
        for view in range(MOST_VIEWS):
            self.c.trigger_ns[view] = self.c.onset_ns[view] = INT64_MIN // 2

    def __dealloc__(self):
        cdef int i
        for i in range(self.c.count):
            free_trace(&self.c.traces[i])
        free(self.c.triggers)

    def add_trace(self, str channel, bint is_vertical, int preference):
        """Add a component and return its number. Of too many, those lowest in `preference` are used."""
        if self.c.count == MOST_TRACES:
            raise ValueError(f"a sensor has at most {MOST_TRACES} components")
        cdef trace_t *trace = &self.c.traces[self.c.count]
        trace.is_vertical = is_vertical
        trace.fed_ns = trace.forgotten_ns = INT64_MIN
        self.channels.append(channel)
        self.preferences.append((preference, channel, self.c.count))
        self.c.count += 1
        for place, (_, _, number) in enumerate(sorted(self.preferences)):
            self.c.order[place] = number
        return self.c.count - 1

    def take_over(self, int number, Sensor other not None, int other_number):
        """Fill a component that was just added with another sensor's: its samples and waiting triggers."""
        cdef trace_t *trace = self.trace(number)
        cdef trace_t *source = other.trace(other_number)
        cdef trigger_t waiting
        cdef int i, kept = 0
        trace[0], source[0] = source[0], trace[0]
        self.designs += [design for design in other.designs if design not in self.designs]
        for i in range(MOST_VIEWS):
            self.c.trigger_ns[i] = max(self.c.trigger_ns[i], other.c.trigger_ns[i])
            self.c.onset_ns[i] = max(self.c.onset_ns[i], other.c.onset_ns[i])
        for i in range(other.c.trigger_count):
            waiting = other.c.triggers[i]
            if waiting.trace == other_number:
                waiting.trace = number
                add_trigger(&self.c, waiting)
            else:
                other.c.triggers[kept] = waiting
                kept += 1
        other.c.trigger_count = kept

    cdef trace_t *trace(self, int number) except NULL:
        if not 0 <= number < self.c.count:
            raise IndexError("no such trace")
        return &self.c.traces[number]

    def forget(self, int64_t before_ns, int64_t until_ns):
        """Let go of the samples before a time, and of those more than a day after `until_ns`."""
        cdef int64_t after_ns = min(until_ns, INT64_MAX - DAY_NS) + DAY_NS
        cdef int i, kept = 0
        for i in range(self.c.count):
            forget(&self.c.traces[i], before_ns, after_ns)
        for i in range(self.c.trigger_count):
            if self.c.triggers[i].time_ns <= after_ns:
                self.c.triggers[kept] = self.c.triggers[i]
                kept += 1
        self.c.trigger_count = kept

    def trigger_times_ns(self):
        """The triggers that wait for the picker."""
        return [self.c.triggers[i].time_ns for i in range(self.c.trigger_count)]

    def live_trace(self, int64_t time_ns):
        """The most preferred component that could have triggered at a time, or None."""
        cdef run_t *run
        cdef int place
        for place in range(self.c.count):
            run = run_at(&self.c.traces[self.c.order[place]], time_ns)
            if run != NULL and index_of(run, time_ns) >= warm_samples(run.design):
                return self.c.order[place]
        return None

    def stretches(self, int number, int64_t start_ns, int64_t end_ns):
        """Copies of the kept samples in a window, as (start_ns, rate_hz, samples)."""
        cdef trace_t *trace = self.trace(number)
        cdef run_t *run
        cdef int64_t first, end
        found = []
        for place in range(trace.count):
            run = trace.runs[place]
            first, end = max(index_from(run, start_ns), run.first), min(index_from(run, end_ns), run.end)
            if first < end:
                found.append((time_of(run, first), run.design.rate_hz, copy_of(run, first, end)))
        return found

    def noise_level(self, int number):
        """A component's present long average of the amplitude, or None while it has none."""
        cdef trace_t *trace = self.trace(number)
        cdef double power = 0
        if not trace.count:
            return None
        cdef run_t *run = trace.runs[trace.count - 1]
        if run.scanned < warm_samples(run.design):
            return None
        if time_of(run, run.end + 2) < trace.fed_ns:
            return 0.0  # it has gone flat
        if run.design.is_classic:
            return run.classic.long_amplitude
        for band in range(SC_BANDS):
            power += (run.bank[SC_BANK_LONG + band] * run.design.band_unit[band]) ** 2
        return sqrt(power) / run.gain
