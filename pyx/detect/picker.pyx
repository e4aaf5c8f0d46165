"""From triggers, or from a predicted time, to scored onsets. seiscore/detect/detector.py has the theory."""

from libc.math cimport exp, fabs
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy, memmove, memset

import numpy as np

from ..level cimport sc_choose_level
from .c_core cimport SC_LANES, sc_dense_layer
from .design cimport CONTEXT_S, MOST_SHIFT_S, OPENING_S, SETTLING_S
from .design cimport design_t, nanoseconds_in, nearest, samples_in
from .features cimport ACCEPTED, CUT_SHORT, FEATURES, TOO_FAST, TOO_SLOW, UNLIKELY
from .features cimport describe, shape_t, status_t
from .memory cimport aligned, with_room
from .readings cimport read_opening, read_to_end, readings_t
from .sensor cimport Sensor, sensor_t, trigger_t
from .traces cimport index_of, run_at, run_t, time_of
from .window cimport HORIZONTAL_1, MOST_RISES, VERTICAL, rise_t, window_t
from .window cimport open_at_trigger, reserve, rise_at_trigger, rises_between

FEATURE_COUNT = FEATURES

cdef enum:
    WIDEST_LAYER = 256
    MOST_LAYERS = 4

ctypedef enum search_t: TRIGGERED, SOUGHT_P, SOUGHT_S

ctypedef struct onset_t:
    int64_t time_ns, due_ns, found_ns
    int trace
    double quality, p_chance, uncertainty_s, snr  # p_chance is negative where the motion cannot tell
    bint is_p, is_brief
    status_t status
    readings_t readings
    float features[FEATURES]

cdef tuple REASONS = (  # by status_t
    None,
    "a spike: one or two samples hold nearly all of the signal",
    "a step: the level jumps and stays",
    "it does not oscillate, like a calibration pulse or a tilt",
    "its frequency is too high for an earthquake",
    "its frequency is too low for an earthquake",
    "its rise, spectrum and decay do not look like an earthquake",
    "a gap or the record's edge is too near",
    "the channel comes back from a dead stretch",
)

cdef double RETRIGGER_S = 0.2  # triggers this soon after the last one taken would find the same onset
cdef double CLEAR_SNR = 3.0  # an onset this clear hides nothing behind it: the next search starts after it
cdef int64_t LIVE_NS = 60 * <int64_t>1000000000  # a component further behind the others is not waited for


cdef class ScoredOnset:
    """An onset on one sensor, timed, screened and scored. `reason` says why it is rejected, if it is."""

    cdef readonly str channel
    cdef readonly int64_t time_ns, due_ns, found_ns
    cdef readonly double quality, uncertainty_s, snr
    cdef readonly bint is_p, is_brief
    cdef readonly object p_chance, reason, features
    cdef readonly int first_swing  # its sign in counts, on a vertical; 0 if it is not clear
    cdef readonly tuple readings


cdef double rounded(double value) noexcept nogil:
    """To five digits, which is all that is known of it and keeps the output short."""
    cdef double scale = 1
    if value >= 1e4:
        return nearest(value)
    while value * scale < 1e4 and scale < 1e22:  # powers of ten are exact so far
        scale *= 10
    return nearest(value * scale) / scale if scale < 1e22 else value


cdef tuple reading_values(const readings_t *r):
    """In the order of `seiscore.event.Readings`."""
    return (
        rounded(r.first_half_period_s) or None,
        rounded(r.first_amplitude) or None,
        rounded(r.mean_period_s) or None,
        rounded(r.max_amplitude) or None,
        rounded(r.max_period_s) or None,
        rounded(r.duration_s) or None,
        rounded(r.coda_frequency_hz) or None,
    )


cdef int by_time(const void *a, const void *b) noexcept nogil:
    cdef int64_t first = (<const trigger_t *>a).time_ns, second = (<const trigger_t *>b).time_ns
    return (first > second) - (first < second)


cdef int64_t recorded_until(const sensor_t *sensor, int64_t until_ns) noexcept nogil:
    """The time up to which a sensor's data is all there. A late one waits for its slowest live component."""
    cdef int64_t newest = INT64_MIN, slowest
    cdef int i
    for i in range(sensor.count):
        newest = max(newest, sensor.traces[i].fed_ns)
    slowest = newest
    if sensor.is_late and until_ns < INT64_MAX:
        for i in range(sensor.count):
            if sensor.traces[i].fed_ns + LIVE_NS > newest:
                slowest = min(slowest, sensor.traces[i].fed_ns)
    return min(until_ns, slowest)


cdef class Picker:
    """Times, screens and scores onsets. With `explain` it also returns rejected ones, and their features."""

    cdef float[::1] weights
    cdef float *layers[MOST_LAYERS]
    cdef int widths[MOST_LAYERS + 1]
    cdef int depth
    cdef public double least_quality
    cdef public bint explain
    cdef window_t window
    cdef onset_t *found
    cdef int found_count, found_capacity

    def __cinit__(self, layers, double least_quality):
        self.window.level = sc_choose_level()
        self.least_quality = least_quality
        self.depth, self.widths[0] = len(layers), FEATURES
        if not 0 < self.depth <= MOST_LAYERS:
            raise ValueError(f"the scorer has 1 to {MOST_LAYERS} layers")
        self.weights = np.zeros(sum([layer.size for layer in layers]) + SC_LANES, np.float32)
        cdef float *place = aligned(&self.weights[0])
        cdef const float[:, ::1] layer_view
        for k in range(self.depth):
            layer_view = np.ascontiguousarray(layers[k], np.float32)
            rows, width = layer_view.shape[0], layer_view.shape[1]
            if rows != self.widths[k] + 1 or width % SC_LANES or not 0 < width <= WIDEST_LAYER:
                raise ValueError(f"layer {k} of the scorer does not fit the one before")
            memcpy(place, &layer_view[0, 0], rows * width * sizeof(float))
            self.layers[k], self.widths[k + 1] = place, width
            place += layer_view.shape[0] * layer_view.shape[1]

    def __dealloc__(self):
        free(self.window.memory)
        free(self.found)

    def pick_triggers(self, Sensor sensor not None, int64_t until_ns):
        """The onsets at the triggers whose data is all there, and whether more triggers wait."""
        with nogil:
            self.take_triggers(&sensor.c, recorded_until(&sensor.c, until_ns), until_ns == INT64_MAX)
        return self.take_onsets(sensor), sensor.c.trigger_count > 0

    def seek(self, Sensor sensor not None, bint wants_p, int64_t start_ns, int64_t end_ns):
        """The few most likely onsets between two times, on the vertical for P and the horizontals for S."""
        cdef rise_t rises[MOST_RISES]
        cdef int k
        with nogil:
            for k in range(rises_between(&self.window, &sensor.c, wants_p, start_ns, end_ns, rises)):
                self.score(rises[k], SOUGHT_P if wants_p else SOUGHT_S)
        return self.take_onsets(sensor)

    def read(self, Sensor sensor not None, int trace, int64_t onset_ns, int64_t until_ns):
        """All readings of an onset, or None if its samples are not kept."""
        cdef run_t *run = run_at(sensor.trace(trace), onset_ns)
        cdef readings_t readings
        if run == NULL:
            return None
        cdef int64_t end = min(index_of(run, until_ns), run.end)
        with nogil:
            self.read_at(run, onset_ns, &readings)
            read_to_end(self.window.level, run, index_of(run, onset_ns), end, &readings)
        return reading_values(&readings)

    def level_before(self, Sensor sensor not None, int trace, int64_t time_ns):
        """The largest amplitude in the opening stretch's length before a time, or None."""
        cdef run_t *run = run_at(sensor.trace(trace), time_ns)
        cdef readings_t readings
        if run == NULL:
            return None
        self.read_at(run, time_ns, &readings)
        return readings.level_before or None

    cdef list take_onsets(self, Sensor sensor):
        cdef ScoredOnset onset
        cdef onset_t *found
        cdef int k
        onsets = []
        for k in range(self.found_count):
            found, onset = &self.found[k], ScoredOnset.__new__(ScoredOnset)
            onset.channel, onset.reason = sensor.channels[found.trace], REASONS[<int>found.status]
            onset.time_ns, onset.due_ns, onset.found_ns = found.time_ns, found.due_ns, found.found_ns
            onset.quality, onset.uncertainty_s = found.quality, rounded(found.uncertainty_s)
            onset.snr = rounded(found.snr)
            onset.is_p, onset.is_brief = found.is_p, found.is_brief
            onset.p_chance = rounded(found.p_chance) if found.p_chance >= 0 else None
            onset.readings = reading_values(&found.readings)
            if found.readings.polarity and sensor.c.traces[found.trace].is_vertical:
                onset.first_swing = found.readings.polarity
            if self.explain:
                onset.features = (<char *>found.features)[: sizeof(found.features)]
            onsets.append(onset)
        self.found_count = 0
        return onsets

    cdef int read_at(self, const run_t *run, int64_t time_ns, readings_t *out) except -1 nogil:
        reserve(&self.window, samples_in(run.design, CONTEXT_S + OPENING_S))
        read_opening(self.window.level, run, index_of(run, time_ns), CONTEXT_S, self.window.scratch, out)
        return 0

    cdef onset_t *next_onset(self, int trace, int64_t time_ns) except NULL nogil:
        """A blank onset, which stays only if `keep` is called on it."""
        self.found = <onset_t *>with_room(self.found, self.found_count, &self.found_capacity, sizeof(onset_t))
        cdef onset_t *onset = &self.found[self.found_count]
        memset(onset, 0, sizeof(onset_t))
        onset.trace, onset.time_ns, onset.found_ns, onset.p_chance = trace, time_ns, time_ns, -1
        return onset

    cdef void keep(self, onset_t *onset, const design_t *design) noexcept nogil:
        cdef double period_s = onset.readings.mean_period_s
        if onset.status == ACCEPTED and period_s > 0 and period_s < design.least_period_s:
            onset.status = TOO_FAST
        elif onset.status == ACCEPTED and period_s > design.most_period_s:
            onset.status = TOO_SLOW
        self.found_count += onset.status == ACCEPTED or self.explain

    cdef int take_triggers(self, sensor_t *sensor, int64_t until_ns, bint is_last) except -1 nogil:
        cdef int k, done = 0, before
        cdef const trigger_t *trigger
        cdef const run_t *run
        if not sensor.trigger_count:
            return 0
        qsort(sensor.triggers, sensor.trigger_count, sizeof(trigger_t), by_time)
        while done < sensor.trigger_count and (is_last or sensor.triggers[done].due_ns <= until_ns):
            trigger, before = &sensor.triggers[done], self.found_count
            done += 1
            run = run_at(&sensor.traces[trigger.trace], trigger.time_ns)
            if run == NULL:
                continue
            if run.design.is_classic:
                self.take_classic(sensor, trigger, run)
            elif fabs(trigger.time_ns - sensor.trigger_ns) >= nanoseconds_in(run.design, RETRIGGER_S):
                sensor.trigger_ns = trigger.time_ns
                self.take_trigger(sensor, trigger, run.design)
            for k in range(before, self.found_count):
                self.found[k].due_ns = trigger.due_ns
        sensor.trigger_count -= done
        memmove(sensor.triggers, sensor.triggers + done, sensor.trigger_count * sizeof(trigger_t))
        return 0

    cdef int take_classic(
        self, const sensor_t *sensor, const trigger_t *trigger, const run_t *run
    ) except -1 nogil:
        """The classic trigger has confirmed and timed its onset itself; only the readings are left."""
        cdef onset_t *onset = self.next_onset(trigger.trace, trigger.time_ns)
        self.read_at(run, trigger.time_ns, &onset.readings)
        onset.is_p = sensor.traces[trigger.trace].is_vertical
        onset.snr = onset.readings.max_amplitude / max(onset.readings.level_before, 1e-30)
        # The method gives neither of these. The first only ranks; the second is about a quarter period.
        onset.quality = onset.snr / (onset.snr + 1)
        onset.uncertainty_s = max(onset.readings.mean_period_s / 4, 2 / run.design.rate_hz)
        self.keep(onset, run.design)
        return 0

    cdef int take_trigger(
        self, sensor_t *sensor, const trigger_t *trigger, const design_t *design
    ) except -1 nogil:
        cdef onset_t *onset
        cdef rise_t rise
        if not open_at_trigger(&self.window, sensor, design, trigger.time_ns):
            onset = self.next_onset(trigger.trace, trigger.time_ns)
            onset.status = CUT_SHORT
            self.keep(onset, design)
        elif rise_at_trigger(&self.window, sensor, trigger.time_ns, &rise):
            onset = self.score(rise, TRIGGERED)
            if onset.snr >= CLEAR_SNR:
                sensor.onset_ns = onset.found_ns
        return 0

    cdef onset_t *score(self, rise_t rise, search_t search) except NULL nogil:
        """Make an onset of a rise in the window."""
        cdef window_t *window = &self.window
        cdef const design_t *design = window.design
        cdef shape_t shape
        cdef float values[2][WIDEST_LAYER]
        cdef const float *out = shape.features
        cdef float floor
        cdef int k
        describe(window, rise, search != TRIGGERED, &shape)
        for k in range(self.depth):
            floor = 0 if k < self.depth - 1 else -20
            sc_dense_layer(
                window.level, self.layers[k], out, self.widths[k], self.widths[k + 1], floor, values[k & 1]
            )
            out = values[k & 1]
        # The outputs: log odds of an onset and of its being P; its shift and log error, in tenths of 1 s.
        cdef bint is_p = out[1] > 0 if search == TRIGGERED else search == SOUGHT_P
        cdef bint is_vertical = window.runs[VERTICAL] != NULL and (is_p or window.runs[HORIZONTAL_1] == NULL)
        cdef int slot = VERTICAL if is_vertical else shape.louder_horizontal
        cdef const run_t *run = window.runs[slot]
        cdef int64_t index = window.firsts[slot] + rise.row
        cdef onset_t *onset = self.next_onset(window.traces[slot], time_of(run, index))
        cdef double shift_s = min(max(0.1 * out[2], -MOST_SHIFT_S), MOST_SHIFT_S)
        onset.time_ns += nearest(shift_s * design.time_scale * 1e3) * 1000000
        onset.quality, onset.is_p, onset.snr = 1 / (1 + exp(-out[0])), is_p, shape.snr
        onset.p_chance = 1 / (1 + exp(-out[1]))
        onset.uncertainty_s = max(0.1 * exp(min(out[3], 3)) * design.time_scale, 1 / design.rate_hz)
        onset.status, onset.is_brief = shape.status, shape.is_brief
        if onset.status == ACCEPTED and onset.quality < self.least_quality:
            onset.status = UNLIKELY
        if onset.status == ACCEPTED:
            index = min(index_of(run, onset.time_ns), run.end - 1)
            read_opening(window.level, run, index, SETTLING_S + 0.4, window.scratch, &onset.readings)
        if self.explain:
            memcpy(onset.features, shape.features, sizeof(shape.features))
        self.keep(onset, design)
        return onset
