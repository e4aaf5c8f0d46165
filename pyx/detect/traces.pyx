"""Keeps a channel's samples, as runs without gaps, overlaps, dead stretches or values that are no number.

A long block is not copied, since a pass through memory costs as much as filtering it. Its array is held
instead, which is safe because nobody changes a block. Short blocks are gathered in memory of our own.
"""

from cpython.bytearray cimport PyByteArray_FromStringAndSize
from cpython.ref cimport Py_XDECREF, Py_XINCREF
from libc.math cimport fabs
from libc.stdint cimport INT64_MAX
from libc.stdlib cimport free
from libc.string cimport memcpy, memmove, memset

import numpy as np

from .c_core cimport SC_FRAME, sc_differences
from .design cimport LEAST_CONTEXT_ROWS, SECOND_ROWS, coarsest_view, samples_in, samples_of
from .memory cimport allocate, with_room

ctypedef fused sample_t:
    int32_t
    float
    double

cdef int64_t LONG_BLOCK = 4096
cdef double FLAT_S = 1.0  # one value for this long is a dead channel or a filled gap
cdef double JITTER_SAMPLES = 0.75  # a time stamp further off than this means a gap or an overlap
cdef double LARGEST_SAMPLE = 1e15  # beyond it, squares overflow float32; also catches NaN and infinity
cdef double TINY_SAMPLE = 1e-14  # as where a sensitivity has been taken out twice
cdef float TINY_GAIN = 2.0**36
cdef object INT32 = np.dtype(np.int32), FLOAT32 = np.dtype(np.float32)


cdef copy_of(const run_t *run, int64_t first, int64_t end):
    raw = PyByteArray_FromStringAndSize(NULL, (end - first) * sample_bytes(run))
    cdef char *out = raw
    cdef const piece_t *piece
    cdef size_t size
    while first < end:
        piece = piece_at(run, first)
        size = (min(end, piece.end) - first) * sample_bytes(run)
        memcpy(out, address_in(run, piece, first), size)
        first, out = piece.end, out + size
    return np.frombuffer(raw, (INT32, FLOAT32, np.float64)[<int>run.kind])


cdef const char *slopes_of(
    sc_level level, const run_t *run, int64_t first, int64_t count, float *out
) noexcept nogil:
    cdef int64_t i, total = count, end = first + count
    if first == run.first and count > 0:
        out[0] = 0
        first, out = first + 1, out + 1
    cdef const piece_t *piece = piece_at(run, first - 1)
    while first < end:
        if first == piece.end:
            piece += 1
            out[0], count = sample_at(run, first) - sample_at(run, first - 1), 1
        else:
            count = min(end, piece.end) - first
            sc_differences(level, run.kind, address_in(run, piece, first - 1), count, out)
        first, out = first + count, out + count
    for i in range(-total if run.gain != 1 else 0, 0):
        out[i] *= run.gain
    return address_in(run, piece, end - 1)


cdef void settle(float *slopes, int64_t count) noexcept nogil:
    """Every filter starts as if the first slope had always been there, so no microseism or hiss rings it."""
    cdef int64_t i, n = min(count, SETTLING_SAMPLES)
    cdef double height = 0, total = 0, moment = 0, middle = (n - 1) / 2.0
    if n < 2:
        return
    for i in range(1, n):
        height += slopes[i]
        total, moment = total + height, moment + (i - middle) * height
    cdef double slope = 12 * moment / (n * (n * n - 1))
    slopes[0], slopes[1] = slope, slopes[1] - (total / n - slope * middle)


cdef piece_t *add_piece(run_t *run, int64_t room) except NULL:
    run.pieces = <piece_t *>with_room(run.pieces, run.piece_count, &run.piece_capacity, sizeof(piece_t))
    cdef char *data = <char *>allocate(room * sample_bytes(run), NULL) if room else NULL
    run.pieces[run.piece_count] = piece_t(data, run.end, run.end, run.end + room, NULL)
    run.piece_count += 1
    return &run.pieces[run.piece_count - 1]


cdef int keep_samples(run_t *run, int64_t count, const char *data, array) except -1:
    """Add samples that follow those kept. `data` points into `array`."""
    cdef piece_t *piece = &run.pieces[run.piece_count - 1] if run.piece_count else NULL
    if count >= LONG_BLOCK:
        piece = add_piece(run, 0)
        piece.data, piece.array = <char *>data, <PyObject *>array
        Py_XINCREF(piece.array)
    else:
        if piece == NULL or run.end + count > piece.room_end:
            piece = add_piece(run, max(count, min(run.end, LONG_BLOCK)) // count * count)
        memcpy(address_in(run, piece, run.end), data, count * sample_bytes(run))
    piece.end = run.end = run.end + count
    return 0


cdef void drop_pieces(run_t *run, int64_t before) noexcept:
    cdef int gone = 0
    while gone < run.piece_count and run.pieces[gone].end <= before:
        if run.pieces[gone].array == NULL:
            free(run.pieces[gone].data)
        Py_XDECREF(run.pieces[gone].array)
        gone += 1
    if gone:
        run.piece_count -= gone
        memmove(run.pieces, run.pieces + gone, run.piece_count * sizeof(piece_t))


cdef int release_arrays(run_t *run) except -1:
    """Copy what is kept: the tail of a stopped channel must not hold a large array."""
    cdef piece_t *piece
    cdef char *data
    cdef int64_t start
    for place in range(run.piece_count):
        piece = &run.pieces[place]
        if piece.array != NULL:
            start = max(run.first, piece.first)
            data = <char *>allocate((piece.end - start) * sample_bytes(run), NULL)
            memcpy(data, address_in(run, piece, start), (piece.end - start) * sample_bytes(run))
            Py_XDECREF(piece.array)
            piece[0] = piece_t(data, start, piece.end, piece.end, NULL)
    return 0


cdef void drop_run(trace_t *trace, int place) noexcept:
    drop_pieces(trace.runs[place], INT64_MAX)
    free(trace.runs[place].pieces)
    free(trace.runs[place])
    trace.count -= 1
    memmove(trace.runs + place, trace.runs + place + 1, (trace.count - place) * sizeof(run_t *))


cdef void free_trace(trace_t *trace) noexcept:
    while trace.count:
        drop_run(trace, trace.count - 1)
    free(trace.runs)


cdef run_t *start_run(
    trace_t *trace, const design_t *design, sc_sample_type kind, int64_t start_ns
) except NULL:
    if trace.count and trace.runs[trace.count - 1].end < samples_of(design.views, LEAST_CONTEXT_ROWS):
        drop_run(trace, trace.count - 1)  # too short to be of use, and noise could make millions
    trace.runs = <run_t **>with_room(trace.runs, trace.count, &trace.capacity, sizeof(run_t *))
    cdef run_t *run = <run_t *>memset(allocate(sizeof(run_t), NULL), 0, sizeof(run_t))
    run.design, run.kind, run.start_ns = design, kind, start_ns
    if not design.is_classic:
        # Frames lie on a grid of absolute time, so that picks do not depend on where the reading began.
        # The odd fraction keeps the rounding away from clocks that stamp at whole or half samples.
        run.scanned = -nearest(start_ns / design.period_ns + 0.137) & (SC_FRAME - 1)
    trace.runs[trace.count] = run
    trace.count += 1
    return run


cdef run_t *run_at(const trace_t *trace, int64_t time_ns) noexcept nogil:
    cdef int place
    cdef int64_t index
    for place in range(trace.count - 1, -1, -1):
        index = index_of(trace.runs[place], time_ns)
        if trace.runs[place].first <= index < trace.runs[place].end:
            return trace.runs[place]
    return NULL


cdef int64_t usable_samples(trace_t *trace, const sample_t *x, int64_t n, int64_t limit) noexcept nogil:
    """How many samples come before the first that is no number, or that repeats a value too often."""
    cdef int64_t i = 0, left, right, probe
    if sample_t is not int32_t:
        while i < n and fabs(x[i]) < LARGEST_SAMPLE:
            i += 1
        n, i = i, 0
    while i < n and x[i] == trace.last_value:
        if trace.repeats >= limit:
            return i
        trace.repeats += 1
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
    trace.last_value, trace.repeats = x[n - 1], n - left
    return n


cdef int64_t unusable_samples(
    const trace_t *trace, const sample_t *x, int64_t n, int64_t limit
) noexcept nogil:
    cdef int64_t i = 0
    cdef bint is_flat = trace.repeats >= limit
    while i < n and (not fabs(x[i]) < LARGEST_SAMPLE or (is_flat and x[i] == trace.last_value)):
        i += 1
    return i


cdef float gain_for(const sample_t *x, int64_t n) noexcept nogil:
    cdef double largest = 0
    cdef int64_t i
    for i in range(min(n, 64)):
        largest = max(largest, fabs(x[i]))
    return TINY_GAIN if 0 < largest < TINY_SAMPLE else 1


cdef int64_t repeated_samples(
    trace_t *trace, const design_t *design, int64_t start_ns, run_t **continued
) noexcept nogil:
    """How many samples of a block are there already, and the run, if any, that the rest would continue."""
    cdef run_t *run
    cdef int place
    cdef double ahead_ns, jitter_ns = JITTER_SAMPLES * design.period_ns
    continued[0] = NULL
    for place in range(trace.count - 1, -1, -1):
        run = trace.runs[place]
        ahead_ns = ns_between(time_of(run, run.end) + run.drift_ns, start_ns)
        if ahead_ns <= jitter_ns and ns_between(run.start_ns, start_ns) >= -jitter_ns:
            continued[0] = run
            return 0 if ahead_ns >= -jitter_ns else nearest(-ahead_ns / design.period_ns)
    if start_ns < trace.forgotten_ns:
        return nearest(ns_between(start_ns, trace.forgotten_ns) / design.period_ns)
    return 0


cdef void follow_clock(trace_t *trace, run_t *run, int64_t next_ns) noexcept nogil:
    """Make a run the current one, and keep its times on the stamps when the true rate is a little off."""
    cdef int place = trace.count - 1
    while trace.runs[place] != run:
        place -= 1
    trace.runs[place], trace.runs[trace.count - 1] = trace.runs[trace.count - 1], run
    run.drift_ns = next_ns - time_of(run, run.end)
    if fabs(run.drift_ns) > run.design.period_ns / 4:
        run.start_ns, run.drift_ns = run.start_ns + run.drift_ns, 0


cdef int64_t append_samples(
    trace_t *trace, const design_t *design, int64_t start_ns, array, const sample_t *x, sc_sample_type kind
) except -1:
    cdef run_t *run
    cdef int64_t good, n = len(array), limit = max(samples_in(design, FLAT_S), 16)
    cdef int64_t repeated = min(repeated_samples(trace, design, start_ns, &run), n), at = repeated
    if run != NULL and (run.design != design or run.kind != kind):
        run = NULL
    while at < n:
        good = usable_samples(trace, x + at, n - at, limit)
        if good:
            if run == NULL:
                run = start_run(trace, design, kind, start_ns + nearest(at * design.period_ns))
                run.gain = 1 if design.is_classic else gain_for(x + at, good)
            follow_clock(trace, run, start_ns + nearest(at * design.period_ns))
            keep_samples(run, good, <const char *>(x + at), array)
        at += good
        at += unusable_samples(trace, x + at, n - at, limit)
        run = NULL
    if repeated < n:
        trace.fed_ns = start_ns + nearest(n * design.period_ns)
    return repeated


cdef int64_t append_block(trace_t *trace, const design_t *design, int64_t start_ns, samples) except -1:
    cdef const int32_t[::1] integers
    cdef const float[::1] singles
    cdef const double[::1] doubles
    if not len(samples):
        return 0
    dtype = samples.dtype
    if dtype is INT32:
        integers = samples
        return append_samples(trace, design, start_ns, samples, &integers[0], SC_INT32)
    if dtype is FLOAT32:
        singles = samples
        return append_samples(trace, design, start_ns, samples, &singles[0], SC_FLOAT32)
    doubles = samples = np.ascontiguousarray(samples, np.float64)
    return append_samples(trace, design, start_ns, samples, &doubles[0], SC_FLOAT64)


cdef int forget(trace_t *trace, int64_t before_ns, int64_t after_ns) except -1:
    cdef run_t *run
    cdef int place
    cdef int64_t first, margin
    for place in range(trace.count - 1, -1, -1):
        run = trace.runs[place]
        first = index_of(run, before_ns) - 1
        if run.start_ns > after_ns:
            drop_run(trace, place)
        elif first >= run.end and place < trace.count - 1:
            trace.forgotten_ns = max(trace.forgotten_ns, time_of(run, run.end))
            drop_run(trace, place)
        else:
            # A channel that runs late keeps enough of its own past for the triggers still to come.
            margin = samples_of(coarsest_view(run.design), 12 * SECOND_ROWS)
            margin = max(margin, run.design.classic.walk_samples)
            run.first = max(run.first, min(first, run.scanned - margin))
            drop_pieces(run, run.first)
            if first >= run.end:
                release_arrays(run)
    return 0
