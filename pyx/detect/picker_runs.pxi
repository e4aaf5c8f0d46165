# The kept samples. A run is an unbroken stretch of usable samples; a track is one channel's runs.

ctypedef enum classic_stage: STARTING, QUIET, CONFIRMING, SIGNAL

ctypedef struct classic_state:
    classic_stage stage
    double offset, long_amplitude, short_amplitude, long_difference, short_difference
    double amplitude_at_trigger, difference_at_trigger
    int64_t onset, waited, loud

ctypedef struct run_t:
    const design_t *design
    samples_t samples
    int64_t start_ns  # of sample 0, which may be long gone
    int64_t drift_ns  # how far the last block's time stamp was from where the run expected it
    int64_t first, end  # the samples still kept
    int64_t scanned  # the samples that the trigger has seen
    float bank[SC_BANK_ROWS]
    classic_state classic

ctypedef struct track_t:
    run_t **runs  # the one written last is last
    int count, capacity
    bint is_vertical
    int upward  # -1 for a vertical that is mounted upside down
    int64_t fed_ns  # the end of the last block, usable or not
    int64_t forgotten_ns  # runs that ended by then have been dropped
    double last_value
    int64_t repeats  # of last_value

ctypedef fused sample_t:
    int32_t
    float
    double

cdef int64_t SETTLING_SAMPLES = 32
cdef double JITTER_SAMPLES = 0.75  # a time stamp further off than this means a gap or an overlap
cdef double LARGEST_SAMPLE = 1e15  # beyond it, squares overflow float32; also catches NaN and infinity
cdef int64_t DAY_NS = 86400 * <int64_t>1000000000


cdef inline int64_t time_of(const run_t *run, int64_t index) noexcept nogil:
    return run.start_ns + nearest(index * run.design.period_ns)


cdef inline int64_t index_of(const run_t *run, int64_t time_ns) noexcept nogil:
    """The nearest sample, kept or not."""
    return nearest((<double>(time_ns // 2 - run.start_ns // 2)) * 2 / run.design.period_ns)


cdef inline int64_t index_from(const run_t *run, int64_t time_ns) noexcept nogil:
    """The first sample at or after a time, kept or not."""
    cdef int64_t index = index_of(run, time_ns)
    return index + (run.first <= index < run.end and time_of(run, index) < time_ns)


cdef const char *differences(
    sc_level level, const run_t *run, int64_t first, int64_t count, float *out
) noexcept nogil:
    """Each of `count` samples less the one before it. The first one kept has none, and gives zero."""
    cdef bint is_first = first == run.first and count > 0
    if is_first:
        out[0] = 0
    return slopes_of(level, &run.samples, first + is_first, first + count, out + is_first)


cdef void settle(float *slopes, int64_t count) noexcept nogil:
    """Put the first sample and its slope on the line through those that follow.

    Every filter starts as if that slope had always been there, so neither a microseism nor hiss rings it.
    """
    cdef int64_t i, n = min(count, SETTLING_SAMPLES)
    cdef double height = 0, total = 0, moment = 0, middle = (n - 1) / 2.0
    if n < 2:
        return
    for i in range(1, n):
        height += slopes[i]
        total, moment = total + height, moment + (i - middle) * height
    cdef double slope = 12 * moment / (n * (n * n - 1))
    slopes[0], slopes[1] = slope, slopes[1] - (total / n - slope * middle)


cdef void drop_run(track_t *track, int place) noexcept:
    drop_pieces(&track.runs[place].samples, INT64_MAX)
    free(track.runs[place].samples.pieces)
    free(track.runs[place])
    track.count -= 1
    memmove(track.runs + place, track.runs + place + 1, (track.count - place) * sizeof(run_t *))


cdef inline int64_t samples_to_frame(const design_t *design, int64_t time_ns) noexcept nogil:
    """Frames lie on a grid of absolute time, so that picks do not depend on where the reading began."""
    # The odd fraction keeps the rounding away from clocks that stamp at whole or half samples.
    return -nearest(time_ns / design.period_ns + 0.137) & (SC_FRAME - 1)


cdef run_t *start_run(
    track_t *track, const design_t *design, sc_sample_type kind, int64_t start_ns
) except NULL:
    cdef run_t **runs
    if track.count and track.runs[track.count - 1].end < samples_in(design, LEAST_CONTEXT_S):
        drop_run(track, track.count - 1)  # too short to be of use, and noise could make millions
    if track.count == track.capacity:
        runs = <run_t **>realloc(track.runs, (2 * track.capacity + 2) * sizeof(run_t *))
        if runs == NULL:
            out_of_memory()
        track.runs, track.capacity = runs, 2 * track.capacity + 2
    cdef run_t *run = <run_t *>calloc(1, sizeof(run_t))
    if run == NULL:
        out_of_memory()
    run.design, run.samples.kind, run.start_ns = design, kind, start_ns
    if not design.is_classic:
        run.scanned = samples_to_frame(design, start_ns)
    track.runs[track.count] = run
    track.count += 1
    return run


cdef run_t *run_at(const track_t *track, int64_t time_ns) noexcept nogil:
    """The run whose kept samples cover a time, or NULL."""
    cdef int place
    cdef int64_t index
    for place in range(track.count - 1, -1, -1):
        index = index_of(track.runs[place], time_ns)
        if track.runs[place].first <= index < track.runs[place].end:
            return track.runs[place]
    return NULL


cdef int64_t usable_samples(track_t *track, const sample_t *x, int64_t n, int64_t limit) noexcept nogil:
    """How many samples come before the first that is no number, or that repeats a value too often."""
    cdef int64_t i = 0, left, right, probe
    if sample_t is not int32_t:
        while i < n and fabs(x[i]) < LARGEST_SAMPLE:
            i += 1
        n, i = i, 0
    while i < n and x[i] == track.last_value:
        if track.repeats >= limit:
            return i
        track.repeats += 1
        i += 1
    if i == n:
        return n
    # A stretch of more than `limit` equal samples holds a probe and the sample after it.
    probe = i
    while probe + 1 < n:
        if x[probe] == x[probe + 1]:
            left = right = probe
            while left > i and x[left - 1] == x[probe]:
                left -= 1
            while right < n and right - left <= limit and x[right] == x[probe]:
                right += 1
            if right - left > limit:
                n = left + limit
        probe += limit
    left = n - 1
    while left > i and x[left - 1] == x[n - 1]:
        left -= 1
    track.last_value, track.repeats = x[n - 1], n - left
    return n


cdef int64_t unusable_samples(
    const track_t *track, const sample_t *x, int64_t n, int64_t limit
) noexcept nogil:
    cdef int64_t i = 0
    cdef bint is_flat = track.repeats >= limit
    while i < n and (not fabs(x[i]) < LARGEST_SAMPLE or (is_flat and x[i] == track.last_value)):
        i += 1
    return i


cdef int64_t repeated_samples(
    track_t *track, const design_t *design, int64_t start_ns, run_t **continued
) noexcept nogil:
    """How many samples of a block are there already, and the run, if any, that the rest would continue."""
    cdef run_t *run
    cdef int place
    cdef double ahead_ns, jitter_ns = JITTER_SAMPLES * design.period_ns
    continued[0] = NULL
    for place in range(track.count - 1, -1, -1):
        run = track.runs[place]
        ahead_ns = 2.0 * (start_ns // 2 - (time_of(run, run.end) + run.drift_ns) // 2)
        if ahead_ns <= jitter_ns and start_ns >= run.start_ns - jitter_ns:
            continued[0] = run
            return 0 if ahead_ns >= -jitter_ns else nearest(-ahead_ns / design.period_ns)
    if start_ns < track.forgotten_ns:
        return nearest((<double>track.forgotten_ns - start_ns) / design.period_ns)
    return 0


cdef void follow_clock(track_t *track, run_t *run, int64_t next_ns) noexcept nogil:
    """Make a run the current one, and keep its times on the stamps when the true rate is a little off."""
    cdef int place = track.count - 1
    while track.runs[place] != run:
        place -= 1
    track.runs[place], track.runs[track.count - 1] = track.runs[track.count - 1], run
    run.drift_ns = next_ns - time_of(run, run.end)
    if fabs(run.drift_ns) > run.design.period_ns / 4:
        run.start_ns, run.drift_ns = run.start_ns + run.drift_ns, 0


cdef int64_t append_samples(
    track_t *track, const design_t *design, const sample_t *x, int64_t n, int64_t start_ns, array
) except? -2:
    """Keep what is new and usable of a block. Returns how many samples at its start were repeats."""
    cdef sc_sample_type kind = (
        SC_INT32 if sample_t is int32_t else SC_FLOAT32 if sample_t is float else SC_FLOAT64
    )
    cdef run_t *run
    cdef int64_t good, limit = max(samples_in(design, FLAT_S), 16)
    cdef int64_t repeated = min(repeated_samples(track, design, start_ns, &run), n), at = repeated
    if run != NULL and (run.design != design or run.samples.kind != kind):
        run = NULL
    while at < n:
        good = usable_samples(track, x + at, n - at, limit)
        if good:
            if run == NULL:
                run = start_run(track, design, kind, start_ns + nearest(at * design.period_ns))
            follow_clock(track, run, start_ns + nearest(at * design.period_ns))
            keep_samples(&run.samples, run.end, good, <const char *>(x + at), array)
            run.end += good
        at += good
        at += unusable_samples(track, x + at, n - at, limit)
        run = NULL
    if repeated < n:
        track.fed_ns = start_ns + nearest(n * design.period_ns)
    return repeated


cdef int forget(track_t *track, int64_t before_ns, int64_t until_ns) except -1:
    """Let go of samples before a time, and of any stamped more than a day ahead."""
    cdef run_t *run
    cdef int place
    cdef int64_t first, margin
    for place in range(track.count - 1, -1, -1):
        run = track.runs[place]
        first = index_of(run, before_ns) - 1
        if run.start_ns - DAY_NS > until_ns:
            drop_run(track, place)
        elif first >= run.end and place < track.count - 1:
            track.forgotten_ns = max(track.forgotten_ns, time_of(run, run.end))
            drop_run(track, place)
        else:
            # A channel that runs late keeps enough of its own past for the triggers still to come.
            margin = max(samples_in(run.design, 2 * CONTEXT_S), run.design.classic.walk_samples)
            run.first = max(run.first, min(first, run.scanned - margin))
            drop_pieces(&run.samples, run.first)
            if first >= run.end:
                release_arrays(&run.samples, run.first)
    return 0
