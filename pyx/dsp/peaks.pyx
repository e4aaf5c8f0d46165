"""Peak amplitudes of filtered windows, for magnitudes."""

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, ceil, fabs, floor, isfinite, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..level cimport sc_choose_level, sc_level

cdef extern from "core/peaks.h" nogil:
    enum: LANES "SC_PEAK_LANES"
    ctypedef struct sc_lane_section:
        double[8] b0, b1, b2, a1, a2
    void sc_lanes_filter(sc_level level, sc_lane_section *section, double *rows, size_t count)
    void sc_lanes_extremes(sc_level level, const double *rows, size_t count, double *lows, double *highs)

cdef enum:
    CHUNK = 32
    SECTIONS = 8

cdef enum: WIDE, NARROW  # the bands

MAX_SECTIONS = SECTIONS

cdef struct Design:
    int count  # sections of the wide band; one more follows for the narrow band
    double sections[SECTIONS + 1][5]
    Py_ssize_t warm_up

cdef struct Swing:
    double low, high
    Py_ssize_t index  # of whichever is farther from zero

cdef struct Window:
    const Design *design
    const void *samples
    char type
    Py_ssize_t start, first, stop  # the filter runs from start; the peak is sought from first
    double offset
    Swing swings[2]  # by band


cdef inline double sample(const Window *window, Py_ssize_t index) noexcept nogil:
    if window.type == b"d":
        return (<const double *>window.samples)[index]
    if window.type == b"f":
        return (<const float *>window.samples)[index]
    return (<const int32_t *>window.samples)[index]


cdef void settle(Window *window) noexcept nogil:
    """Find the offset from some of the samples of the warm-up."""
    cdef Py_ssize_t index = window.start, count = 0
    cdef Py_ssize_t stop = min(window.start + window.design.warm_up, window.stop)
    cdef Py_ssize_t step = 1 + (stop - index) // 32
    cdef double total = 0
    while index < stop:
        total += sample(window, index)
        count += 1
        index += step
    window.offset = total / count if count else 0


cdef void load(const Window *window, Py_ssize_t done, double *column) noexcept nogil:
    """Put a window's next samples into its lane, less their offset, and faded in at the start."""
    cdef Py_ssize_t row, at = window.start + done
    cdef Py_ssize_t count = max(0, min(<Py_ssize_t>CHUNK, window.stop - at))
    cdef Py_ssize_t fade = (window.first - window.start) // 2
    cdef double offset = window.offset, step
    cdef const int32_t *counts = <const int32_t *>window.samples
    if window.type == b"i":
        for row in range(count):
            column[row * LANES] = counts[at + row] - offset
    else:
        for row in range(count):
            column[row * LANES] = sample(window, at + row) - offset
    for row in range(count, CHUNK):
        column[row * LANES] = 0
    if done < fade:
        step = 1.0 / fade
        for row in range(min(count, fade - done)):
            column[row * LANES] *= (done + row) * step


cdef void keep_peaks(
    sc_level level, Window *windows, int count, const double *rows, Py_ssize_t done, int band
) noexcept nogil:
    cdef double[LANES] lows, highs
    cdef double low, high
    cdef Window *window
    cdef Swing *swing
    cdef Py_ssize_t row, at, first, stop
    cdef int lane
    sc_lanes_extremes(level, rows, CHUNK, lows, highs)
    for lane in range(count):
        window, low, high = windows + lane, lows[lane], highs[lane]
        swing, at = window.swings + band, window.start + done
        first, stop = max(0, window.first - at), min(<Py_ssize_t>CHUNK, window.stop - at)
        if first >= stop or (low >= swing.low and high <= swing.high):
            continue
        if stop - first < CHUNK:
            low = high = 0
            for row in range(first, stop):
                low, high = min(low, rows[row * LANES + lane]), max(high, rows[row * LANES + lane])
        if max(high, -low) > max(swing.high, -swing.low):
            for row in range(first, stop):
                if fabs(rows[row * LANES + lane]) == max(high, -low):
                    swing.index = at + row
                    break
        swing.low, swing.high = min(swing.low, low), max(swing.high, high)


cdef void set_lane(sc_lane_section *section, int lane, const double *values) noexcept nogil:
    section.b0[lane], section.b1[lane], section.b2[lane] = values[0], values[1], values[2]
    section.a1[lane], section.a2[lane] = values[3], values[4]


cdef void find_peaks(sc_level level, Window *windows, int count) noexcept nogil:
    """Measure up to LANES windows side by side."""
    cdef sc_lane_section wide[SECTIONS]
    cdef sc_lane_section narrow
    cdef double rows[CHUNK * LANES]
    cdef Py_ssize_t done = 0, longest = 0
    cdef int lane, section, depth = 0
    for lane in range(count):
        depth = max(depth, windows[lane].design.count)
        longest = max(longest, windows[lane].stop - windows[lane].start)
    memset(wide, 0, depth * sizeof(sc_lane_section))
    memset(&narrow, 0, sizeof(narrow))
    memset(rows, 0, sizeof(rows))
    for lane in range(count):
        settle(windows + lane)
        for section in range(depth):
            if section < windows[lane].design.count:
                set_lane(wide + section, lane, windows[lane].design.sections[section])
            else:
                wide[section].b0[lane] = 1
        set_lane(&narrow, lane, windows[lane].design.sections[windows[lane].design.count])
    while done < longest:
        for lane in range(count):
            load(windows + lane, done, rows + lane)
        for section in range(depth):
            sc_lanes_filter(level, wide + section, rows, CHUNK)
        keep_peaks(level, windows, count, rows, done, WIDE)
        sc_lanes_filter(level, &narrow, rows, CHUNK)
        keep_peaks(level, windows, count, rows, done, NARROW)
        done += CHUNK


cdef bint clips(const Window *window, Py_ssize_t centre, Py_ssize_t reach, double limit) noexcept nogil:
    """Whether the raw samples near `centre` reach the limit or have a flat top.

    A rounded crest spends a third as long within 1% of its top as within 10%; a cut one nearly as long.
    """
    cdef Py_ssize_t index, first = max(window.start, centre - reach), stop = min(window.stop, centre + reach)
    cdef Py_ssize_t flat = 0, near = 0, run = 0, longest = 0
    cdef double value, low = sample(window, centre), high = low, largest, depth, swing
    for index in range(first, stop):
        value = sample(window, index)
        low, high = min(low, value), max(high, value)
    largest = max(high, -low)
    if largest >= limit or 0.95 * 2**23 <= largest <= 2**23:  # the top of a 24-bit digitiser
        return True
    if high - low < 1000 and high == floor(high) and low == floor(low):
        return False  # a few counts are flat-topped by their rounding alone
    swing = (high - low) / 2
    for index in range(first, stop):
        value = sample(window, index)
        depth = min(high - value, value - low)
        if depth <= 0.1 * swing:
            near += 1
        run = run + 1 if depth <= 0.01 * swing else 0
        flat += run > 0
        longest = max(longest, run)
    return longest >= 3 and flat >= 6 and flat > 0.6 * near


def is_clipped(samples):
    """Whether raw samples have flat tops, or reach the end of 24 bits."""
    cdef const double[::1] values = np.ascontiguousarray(samples, dtype=np.float64)
    cdef Window window
    if not values.shape[0]:
        return False
    window.samples, window.type, window.start, window.stop = &values[0], b"d", 0, values.shape[0]
    return clips(&window, 0, window.stop, INFINITY)


cdef class Seismograph:
    """A recursive filter with two outputs: a wide band, and a narrow one after one more section."""

    cdef Design design

    def __init__(self, const double[:, ::1] wide, const double[::1] narrow, Py_ssize_t warm_up):
        """Each section is b0, b1, b2, a1, a2. `warm_up` is how many samples the filter takes to settle."""
        cdef int section, term
        if wide.shape[0] > SECTIONS or wide.shape[1] != 5 or narrow.shape[0] != 5 or warm_up < 1:
            raise ValueError(f"a seismograph has up to {MAX_SECTIONS} sections of 5 numbers, and a warm-up")
        self.design.count, self.design.warm_up = wide.shape[0], warm_up
        for term in range(5):
            for section in range(self.design.count):
                self.design.sections[section][term] = wide[section, term]
            self.design.sections[self.design.count][term] = narrow[term]

    def record(self, samples, bint narrow=False):
        """The whole trace that the samples give, from rest at their opening level."""
        trace = np.array(samples, dtype=np.float64)
        cdef double[::1] values = trace
        cdef Window window
        cdef double state[SECTIONS + 1][2]
        cdef double x, y
        cdef const double *c
        cdef Py_ssize_t index
        cdef int section
        if not values.shape[0]:
            return trace
        window.design, window.samples, window.type = &self.design, &values[0], b"d"
        window.start, window.stop = 0, values.shape[0]
        with nogil:
            settle(&window)
            memset(state, 0, sizeof(state))
            for index in range(values.shape[0]):
                x = values[index] - window.offset
                for section in range(self.design.count + narrow):
                    c = self.design.sections[section]
                    y = c[0] * x + state[section][0]
                    state[section][0] = (c[1] * x + state[section][1]) - c[3] * y
                    state[section][1] = c[2] * x - c[4] * y
                    x = y
                values[index] = x
        return trace


cdef void place(Window *window, Py_ssize_t size, double rate, double from_s, double to_s) noexcept:
    window.first = <Py_ssize_t>min(max(ceil(from_s * rate), 0.0), <double>size)
    window.stop = <Py_ssize_t>min(max(ceil(to_s * rate), <double>window.first), <double>size)
    window.start = max(0, window.first - window.design.warm_up)
    # Where the record starts late, the opening samples are needed to settle the filter.
    window.first = min(max(window.first, window.start + window.design.warm_up // 3), window.stop)
    window.swings[WIDE].index = window.swings[NARROW].index = window.first


cdef bint is_whole(const Window *window) noexcept:
    cdef Py_ssize_t index
    if window.type != b"i":
        for index in range(window.start, window.stop):
            if not isfinite(sample(window, index)):
                return False
    return window.first < window.stop


cdef class PeakMeter:
    """Finds the largest swing of many records, and tells it from noise and from clipping."""

    cdef sc_level level
    cdef double min_snr, clip_counts

    def __init__(self, double min_snr, double clip_counts):
        self.level, self.min_snr, self.clip_counts = sc_choose_level(), min_snr, clip_counts

    def measure(self, list jobs not None):
        """For each (seismograph, block, (noise from, noise to, signal from, least, signal to)), in ns:
        (amplitude, its time, clipped), or None if the signal is absent or not above the noise.

        The amplitude is half of peak to trough, with the noise's power taken out. A block that does not
        reach from `signal from` to `least` gives none, since its peak may have come in the gap.
        """
        cdef Py_ssize_t count = len(jobs), held = 0, job, size
        cdef Window *windows = <Window *>PyMem_Calloc(2 * count + 1, sizeof(Window))
        cdef Py_buffer *buffers = <Py_buffer *>PyMem_Calloc(count + 1, sizeof(Py_buffer))
        cdef Window *signal
        cdef Seismograph seismograph
        cdef int64_t start_ns, noise_from, noise_to, signal_from, least, signal_to
        cdef double rate
        try:
            if not windows or not buffers:
                raise MemoryError
            for job in range(count):
                seismograph, block, (noise_from, noise_to, signal_from, least, signal_to) = jobs[job]
                PyObject_GetBuffer(block.samples, buffers + job, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
                held += 1
                signal = windows + job
                signal.design, signal.samples = &seismograph.design, buffers[job].buf
                signal.type = sample_type(buffers + job)
                signal[count] = signal[0]
                size, rate, start_ns = buffers[job].len // buffers[job].itemsize, block.rate_hz, block.start_ns
                if start_ns > signal_from or (least - start_ns) * 1e-9 * rate > size:
                    size = 0
                place(signal, size, rate, (signal_from - start_ns) * 1e-9, (signal_to - start_ns) * 1e-9)
                place(signal + count, size, rate, (noise_from - start_ns) * 1e-9, (noise_to - start_ns) * 1e-9)
            with nogil:
                job = 0
                while job < 2 * count:
                    find_peaks(self.level, windows + job, min(<Py_ssize_t>LANES, 2 * count - job))
                    job += LANES
            return [self.reading(windows + job, windows + count + job, jobs[job][1]) for job in range(count)]
        finally:
            for job in range(held):
                PyBuffer_Release(buffers + job)
            PyMem_Free(windows)
            PyMem_Free(buffers)

    cdef object reading(self, const Window *signal, const Window *noise, block):
        cdef double wide = half(signal, WIDE), wide_noise = half(noise, WIDE)
        cdef double narrow = half(signal, NARROW), narrow_noise = half(noise, NARROW)
        # The wide band is the true one. The narrow one serves a small shock under larger microseisms.
        cdef bint is_narrow = wide < 2 * self.min_snr * wide_noise and narrow * wide_noise > wide * narrow_noise
        cdef double amplitude = narrow if is_narrow else wide, before = narrow_noise if is_narrow else wide_noise
        if not is_whole(signal) or amplitude <= max(self.min_snr, 1.0) * before:
            return None
        cdef double rate = block.rate_hz
        cdef int64_t start_ns = block.start_ns
        cdef Py_ssize_t index = signal.swings[NARROW if is_narrow else WIDE].index
        return (
            sqrt(amplitude * amplitude - before * before),
            start_ns + <int64_t>(index * 1e9 / rate + 0.5),
            clips(signal, index, <Py_ssize_t>rate + 1, self.clip_counts),
        )


cdef inline double half(const Window *window, int band) noexcept:
    return (window.swings[band].high - window.swings[band].low) / 2


cdef char sample_type(const Py_buffer *buffer) except 0:
    cdef char code = buffer.format[0]
    if code == b"=" or code == b"<":
        code = buffer.format[1]
    if buffer.itemsize == 4 and (code == b"i" or code == b"l"):
        return b"i"
    if code == b"f" or code == b"d":
        return code
    raise ValueError("samples must be int32, float32 or float64")
