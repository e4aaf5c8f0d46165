# A sensor: its components' tracks, and the triggers that wait to be examined.

cdef enum:
    MOST_TRACKS = 12
    PLACED_TRACKS = 3  # the vertical, then two horizontals

MAX_COMPONENTS = MOST_TRACKS

ctypedef struct trigger_t:
    int64_t time_ns
    int64_t due_ns  # when it can be examined
    int track

ctypedef struct sensor_t:
    track_t tracks[MOST_TRACKS]
    int order[MOST_TRACKS]  # the tracks, most preferred first
    int count
    trigger_t *triggers
    int trigger_count, trigger_capacity
    bint is_late  # its last block came after the time that it was waited for
    int64_t examined_ns  # the last trigger that was examined
    int64_t onset_ns  # the last clear onset


cdef int add_trigger(sensor_t *sensor, int track, const run_t *run, int64_t index) except -1 nogil:
    cdef trigger_t *grown
    cdef int64_t time_ns = time_of(run, index)
    if sensor.trigger_count == sensor.trigger_capacity:
        grown = <trigger_t *>realloc(sensor.triggers, (2 * sensor.trigger_capacity + 8) * sizeof(trigger_t))
        if grown == NULL:
            out_of_memory()
        sensor.triggers, sensor.trigger_capacity = grown, 2 * sensor.trigger_capacity + 8
    sensor.triggers[sensor.trigger_count] = trigger_t(time_ns, time_ns + run.design.wait_ns, track)
    sensor.trigger_count += 1
    return 0


cdef int by_time(const void *a, const void *b) noexcept nogil:
    cdef int64_t first = (<const trigger_t *>a).time_ns, second = (<const trigger_t *>b).time_ns
    return (first > second) - (first < second)


cdef int64_t recorded_until(const sensor_t *sensor, int64_t until_ns) noexcept nogil:
    """The time up to which a sensor's data is all there. A late one waits for its slowest live component."""
    cdef int64_t newest = INT64_MIN, slowest
    cdef int i
    for i in range(sensor.count):
        newest = max(newest, sensor.tracks[i].fed_ns)
    slowest = newest
    if sensor.is_late and until_ns < INT64_MAX:
        for i in range(sensor.count):
            if sensor.tracks[i].fed_ns + 60e9 > newest:
                slowest = min(slowest, sensor.tracks[i].fed_ns)
    return min(until_ns, slowest)


cdef class Sensor:
    """The components of one sensor, with their kept samples."""

    cdef sensor_t c
    cdef list designs  # keeps alive what the runs point to
    cdef list preferences
    cdef readonly list channels
    cdef bint is_unscanned

    def __cinit__(self):
        self.designs, self.preferences, self.channels = [], [], []
        self.c.examined_ns = self.c.onset_ns = INT64_MIN // 2

    def __dealloc__(self):
        cdef int i
        for i in range(self.c.count):
            while self.c.tracks[i].count:
                drop_run(&self.c.tracks[i], self.c.tracks[i].count - 1)
            free(self.c.tracks[i].runs)
        free(self.c.triggers)

    def add_track(self, str channel, bint is_vertical, int upward, int preference):
        """Add a component and return its number. Of too many, those lowest in `preference` are used."""
        if self.c.count == MOST_TRACKS:
            raise ValueError(f"a sensor has at most {MOST_TRACKS} components")
        cdef track_t *track = &self.c.tracks[self.c.count]
        track.is_vertical, track.upward = is_vertical, upward
        track.fed_ns = track.forgotten_ns = INT64_MIN
        self.channels.append(channel)
        self.preferences.append((preference, channel, self.c.count))
        self.c.count += 1
        for place, (_, _, number) in enumerate(sorted(self.preferences)):
            self.c.order[place] = number
        return self.c.count - 1

    cdef track_t *track(self, int number) except NULL:
        if not 0 <= number < self.c.count:
            raise IndexError("no such track")
        return &self.c.tracks[number]

    cdef append(self, int number, Design design, int64_t start_ns, samples, int64_t until_ns):
        cdef track_t *track = self.track(number)
        cdef const int32_t[::1] integers
        cdef const float[::1] singles
        cdef const double[::1] doubles
        cdef int64_t repeated, n = len(samples)
        if not n:
            return
        if design not in self.designs:
            self.designs.append(design)
        dtype = samples.dtype
        if dtype is INT32:
            integers = samples
            repeated = append_samples(track, &design.c, &integers[0], n, start_ns, samples)
        elif dtype is FLOAT32:
            singles = samples
            repeated = append_samples(track, &design.c, &singles[0], n, start_ns, samples)
        else:
            doubles = samples = np.ascontiguousarray(samples, np.float64)
            repeated = append_samples(track, &design.c, &doubles[0], n, start_ns, samples)
        if repeated < n:
            self.c.is_late = start_ns + nearest((repeated + 1) * design.c.period_ns) < until_ns

    def forget(self, int64_t before_ns, int64_t until_ns):
        """Let go of the samples before a time, and of those more than a day after `until_ns`."""
        cdef int i, kept = 0
        for i in range(self.c.count):
            forget(&self.c.tracks[i], before_ns, until_ns)
        for i in range(self.c.trigger_count):
            if self.c.triggers[i].time_ns - DAY_NS <= until_ns:
                self.c.triggers[kept] = self.c.triggers[i]
                kept += 1
        self.c.trigger_count = kept

    def trigger_times_ns(self):
        """The triggers that wait to be examined."""
        return [self.c.triggers[i].time_ns for i in range(self.c.trigger_count)]

    def live_track(self, int64_t time_ns):
        """The most preferred component that could have triggered at a time, or None."""
        cdef run_t *run
        cdef int place
        for place in range(self.c.count):
            run = run_at(&self.c.tracks[self.c.order[place]], time_ns)
            if run != NULL and index_of(run, time_ns) >= warm_samples(run.design):
                return self.c.order[place]
        return None

    def stretches(self, int number, int64_t start_ns, int64_t end_ns):
        """Copies of the kept samples in a window, as (start_ns, rate_hz, samples)."""
        cdef track_t *track = self.track(number)
        cdef run_t *run
        cdef int64_t first, end
        found = []
        for place in range(track.count):
            run = track.runs[place]
            first, end = max(index_from(run, start_ns), run.first), min(index_from(run, end_ns), run.end)
            if first < end:
                raw = PyByteArray_FromStringAndSize(NULL, (end - first) * sample_bytes(&run.samples))
                copy_out(&run.samples, first, end, raw)
                samples = np.frombuffer(raw, (INT32, FLOAT32, np.float64)[<int>run.samples.kind])
                found.append((time_of(run, first), run.design.rate_hz, samples))
        return found

    def noise_level(self, int number):
        """A component's present long average of the amplitude, or None while it has none."""
        cdef track_t *track = self.track(number)
        cdef double power = 0
        if not track.count:
            return None
        cdef run_t *run = track.runs[track.count - 1]
        if run.scanned < warm_samples(run.design):
            return None
        if time_of(run, run.end + 2) < track.fed_ns:
            return 0.0  # it has gone flat
        if run.design.is_classic:
            return run.classic.long_amplitude
        for band in range(SC_BANDS):
            power += (run.bank[SC_BANK_LONG + band] * run.design.band_unit[band]) ** 2
        return sqrt(power)


cdef object INT32 = np.dtype(np.int32)
cdef object FLOAT32 = np.dtype(np.float32)


cdef inline int64_t warm_samples(const design_t *design) noexcept nogil:
    return design.classic.start_samples if design.is_classic else nearest(design.bank.warm_frames * SC_FRAME)
