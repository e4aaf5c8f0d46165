"""From triggers, or from a predicted time, to scored onsets. seiscore/detect/detector.py has the theory."""

from libc.math cimport fabs
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memmove, memset

import numpy as np

from ..level cimport sc_choose_level
from .c_core cimport SC_BANDS, SC_LANES, sc_rms_rows
from .design cimport CONTEXT_ROWS, CONTEXT_S, EARLIEST_ROWS, LEAST_CONTEXT_ROWS, OPENING_ROWS, OPENING_S
from .design cimport SEARCH_AHEAD_ROWS, SEARCH_BACK_ROWS, SECOND_ROWS, SETTLING_S
from .design cimport design_t, nanoseconds_in, nearest, samples_in, view_t
from .features cimport ACCEPTED, AFTER_GLITCH, CUT_SHORT, ONE_SWING, RESTART, SPIKE, STEP, TOO_FAST, TOO_SLOW
from .features cimport UNLIKELY, shape_t
from .memory cimport floats_t, space_for, with_room
from .onsets cimport ScoredOnset, onset_t, reading_values, scored
from .readings cimport read_opening, read_to_end, readings_t
from .rises cimport MOST_RISES, rise_at_trigger, rise_near, rise_t, search_t, strongest_rises
from .scorer cimport Scorer, score_t, timing_t
from .sensor cimport Sensor, sensor_t, trigger_t
from .traces cimport index_of, run_at, run_t, time_of
from .window cimport HORIZONTAL_1, SLOTS, VERTICAL, design_at, filter_window, lay_window, row_of, window_t

cdef enum:
    RETRIGGER_ROWS = 20  # triggers this soon after the last one taken would find the same onset
    LEAST_PERIOD_ROWS = 5  # of a signal, in the view that suits it

ctypedef enum origin_t: TRIGGERED, SOUGHT_P, SOUGHT_S

cdef double SURE_POLARITY = 0.95
cdef double MOST_GAIN = 1.6  # the waveform seldom raises the odds that the features gave by more than this
cdef double CLEAR_SNR = 3.0  # an onset this clear hides nothing behind it: the next search starts after it
cdef int64_t LIVE_NS = 60 * <int64_t>1000000000  # a component further behind the others is not waited for


cdef int by_time(const void *a, const void *b) noexcept nogil:
    cdef int64_t first = (<const trigger_t *>a).time_ns, second = (<const trigger_t *>b).time_ns
    if first == second:
        first, second = (<const trigger_t *>a).view, (<const trigger_t *>b).view
    return (first > second) - (first < second)


cdef int view_for(const design_t *design, double period_s) noexcept nogil:
    """The coarsest view that shows a period well; without a period, that of the design's own time scale."""
    cdef double most_ns = 1e9 * (period_s / LEAST_PERIOD_ROWS or 1.42 * design.time_scale / SECOND_ROWS)
    cdef int view = design.view_count - 1
    while view and design.views[view].row_ns > most_ns:
        view -= 1
    return view


cdef inline double time_scale_of(const view_t *view) noexcept nogil:
    return view.row_ns * SECOND_ROWS / 1e9


cdef const design_t *design_for_readings(const design_t *design, int view) noexcept nogil:
    cdef bint is_slow = design.slow != NULL and time_scale_of(&design.views[view]) > 2 * design.time_scale
    return design.slow if is_slow else design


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
    """Times, screens and scores onsets. With `explain` it also returns the rejected ones.

    If `inputs` is a list, what the scorer saw of each onset that passed the screens is added to it.
    """

    cdef Scorer scorer
    cdef public double least_quality
    cdef public bint explain
    cdef public list inputs
    cdef window_t window
    cdef floats_t signal
    cdef timing_t timing
    cdef onset_t *found
    cdef int found_count, found_capacity

    def __cinit__(self, layers, double least_quality):
        self.window.level = sc_choose_level()
        self.scorer, self.least_quality = Scorer(layers), least_quality

    def __dealloc__(self):
        free(self.window.space.memory)
        free(self.signal.memory)
        free(self.found)

    def pick_triggers(self, Sensor sensor not None, int64_t until_ns):
        """The onsets at the triggers whose data is all there, and whether more triggers wait."""
        with nogil:
            self.take_triggers(&sensor.c, recorded_until(&sensor.c, until_ns), until_ns == INT64_MAX)
        return self.take_onsets(sensor), sensor.c.trigger_count > 0

    def seek(self, Sensor sensor not None, bint wants_p, int64_t start_ns, int64_t end_ns, double period_s=0):
        """The few most likely onsets between two times, on the vertical for P and the horizontals for S.

        `period_s` is that of the signal, if it is known.
        """
        cdef rise_t rises[MOST_RISES]
        cdef search_t search
        cdef const design_t *design = design_at(&self.window, &sensor.c, start_ns + (end_ns - start_ns) // 2)
        cdef int k, view = view_for(design, period_s) if design != NULL else 0
        with nogil:
            if design != NULL and self.open(&sensor.c, design, view, start_ns, end_ns, &search):
                for k in range(strongest_rises(&self.window, search, wants_p, rises)):
                    self.keep(self.score(rises[k], SOUGHT_P if wants_p else SOUGHT_S, 0), design)
        return self.take_onsets(sensor)

    def time_near(self, Sensor sensor not None, int view, bint wants_p, int64_t at_ns):
        """The onset of a phase that is known to be near a time, or None if too little is recorded there."""
        cdef search_t search
        cdef const design_t *design = design_at(&self.window, &sensor.c, at_ns)
        if design == NULL or not 0 <= view < design.view_count:
            return None
        cdef int64_t reach_ns = nanoseconds_in(&design.views[view], 30)
        if not self.open(&sensor.c, design, view, at_ns - reach_ns, at_ns + reach_ns, &search):
            return None
        cdef rise_t rise = rise_near(&self.window, search, wants_p, row_of(&self.window, at_ns))
        self.keep(self.score(rise, SOUGHT_P if wants_p else SOUGHT_S, 0), design)
        cdef ScoredOnset onset
        for onset in self.take_onsets(sensor):
            onset.chances = np.array(self.timing.chances, np.float32)
            return onset
        return None

    def band_levels(
        self, Sensor sensor not None, int view, int64_t at_ns, int before_rows, int after_rows, int cell_rows
    ):
        """The unbroken stretch around a time, as its start and the root mean square of its cells.

        That is an array of cells by components by bands, which is zero for those that are missing.
        """
        cdef window_t *window = &self.window
        cdef const design_t *design = design_at(window, &sensor.c, at_ns)
        if design == NULL or not 0 <= view < design.view_count:
            return None
        cdef int64_t second_ns = nanoseconds_in(&design.views[view], SECOND_ROWS), end_ns = window.longest_ns
        if window.shortest_ns > min(end_ns - 2 * second_ns, at_ns + 30 * second_ns):
            end_ns = window.shortest_ns  # rather than lose a component
        end_ns = min(end_ns, at_ns + nanoseconds_in(&design.views[view], after_rows))
        cdef int64_t start_ns = at_ns - nanoseconds_in(&design.views[view], before_rows)
        if not lay_window(window, &sensor.c, design, view, start_ns, at_ns - 2 * second_ns, at_ns, end_ns):
            return None
        if not 0 < cell_rows <= window.rows:
            return None
        cells = np.empty((window.rows // cell_rows, SC_LANES), np.float32)
        cdef float[:, ::1] out = cells
        filter_window(window)
        sc_rms_rows(window.level, window.motion, cell_rows, out.shape[0], &out[0, 0])
        is_on = [
            [window.runs[slot] != NULL and window.view.band_share[band] > 0 for band in range(SC_BANDS)]
            for slot in range(SLOTS)
        ]
        return window.start_ns, cells[:, : SLOTS * SC_BANDS].reshape(-1, SLOTS, SC_BANDS) * is_on

    def read(self, Sensor sensor not None, int trace, int64_t onset_ns, int64_t until_ns, double period_s):
        """All readings of an onset, or None if its samples are not kept. `period_s` is as for `seek`."""
        cdef run_t *run = run_at(sensor.trace(trace), onset_ns)
        cdef readings_t readings
        if run == NULL:
            return None
        cdef const design_t *design = design_for_readings(run.design, view_for(run.design, period_s))
        cdef int64_t end = min(index_of(run, until_ns), run.end)
        with nogil:
            self.read_at(run, design, onset_ns, CONTEXT_S if design.is_classic else SETTLING_S, &readings)
            read_to_end(self.window.level, run, design, index_of(run, onset_ns), end, &readings)
        return reading_values(&readings)

    def level_before(self, Sensor sensor not None, int trace, int64_t time_ns):
        """The largest amplitude in the opening stretch's length before a time, or None."""
        cdef run_t *run = run_at(sensor.trace(trace), time_ns)
        cdef readings_t readings
        if run == NULL:
            return None
        self.read_at(run, run.design, time_ns, CONTEXT_S, &readings)
        return readings.level_before or None

    cdef list take_onsets(self, Sensor sensor):
        onsets = [scored(&self.found[k], sensor) for k in range(self.found_count)]
        self.found_count = 0
        return onsets

    cdef int read_at(
        self, const run_t *run, const design_t *design, int64_t time_ns, double lead_s, readings_t *out
    ) except -1 nogil:
        cdef float *signal = space_for(&self.signal, samples_in(design, lead_s + OPENING_S) + 1)
        cdef int64_t onset = min(max(index_of(run, time_ns), run.first), run.end - 1)
        read_opening(self.window.level, run, design, onset, lead_s, signal, out)
        return 0

    cdef onset_t *next_onset(self, int trace, int64_t time_ns) except NULL nogil:
        """A blank onset, which stays only if `keep` is called on it."""
        self.found = <onset_t *>with_room(self.found, self.found_count, &self.found_capacity, sizeof(onset_t))
        cdef onset_t *onset = &self.found[self.found_count]
        memset(onset, 0, sizeof(onset_t))
        onset.trace, onset.time_ns, onset.rise_ns, onset.p_chance = trace, time_ns, time_ns, -1
        return onset

    cdef int keep(self, onset_t *onset, const design_t *design) except -1 nogil:
        cdef double period_s = onset.readings.mean_period_s
        if onset.status == ACCEPTED and period_s > 0 and period_s < design.least_period_s:
            onset.status = TOO_FAST
        elif onset.status == ACCEPTED and period_s > design.most_period_s:
            onset.status = TOO_SLOW
        self.found_count += onset.status == ACCEPTED or self.explain
        if self.inputs is not None and onset.status == ACCEPTED:
            with gil:
                self.inputs.append(self.scorer.inputs())
        return 0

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
            elif trigger.view < run.design.view_count:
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
        self.read_at(run, run.design, trigger.time_ns, CONTEXT_S, &onset.readings)
        onset.time_scale = run.design.time_scale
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
        cdef window_t *window = &self.window
        cdef const view_t *view = &design.views[trigger.view]
        cdef int64_t at_ns = trigger.time_ns
        cdef onset_t *onset
        if fabs(at_ns - sensor.trigger_ns[trigger.view]) < nanoseconds_in(view, RETRIGGER_ROWS):
            return 0
        sensor.trigger_ns[trigger.view] = at_ns
        cdef int64_t wanted_ns = at_ns - nanoseconds_in(view, SEARCH_BACK_ROWS + CONTEXT_ROWS)
        cdef int64_t needed_ns = at_ns - nanoseconds_in(view, 2 * SECOND_ROWS)
        cdef int64_t end_ns = at_ns + nanoseconds_in(view, SEARCH_AHEAD_ROWS + OPENING_ROWS)
        if not lay_window(window, sensor, design, trigger.view, wanted_ns, needed_ns, at_ns, end_ns):
            onset = self.next_onset(trigger.trace, at_ns)
            onset.status = CUT_SHORT
            self.keep(onset, design)
            return 0
        cdef int64_t row = row_of(window, at_ns)
        cdef int64_t previous = row_of(window, max(sensor.onset_ns[trigger.view], window.start_ns))
        cdef search_t search = search_t(
            max(row - SEARCH_BACK_ROWS, LEAST_CONTEXT_ROWS), row + SEARCH_AHEAD_ROWS,
            max(row - SEARCH_BACK_ROWS - 60, 0)
        )
        if search.start < previous < row - 30:
            search.start, search.first = previous + 6, max(search.first, previous + 20)
        if search.first < search.last < window.rows:
            filter_window(window)
            onset = self.score(rise_at_trigger(window, search, row), TRIGGERED, row - EARLIEST_ROWS)
            if onset.status in (SPIKE, STEP, ONE_SWING, RESTART):
                sensor.glitch_ns = onset.rise_ns
            elif fabs(onset.time_ns - sensor.glitch_ns) < nanoseconds_in(view, RETRIGGER_ROWS):
                onset.status = AFTER_GLITCH
            if onset.snr >= CLEAR_SNR:
                sensor.onset_ns[trigger.view] = onset.rise_ns
            self.keep(onset, design)
        return 0

    cdef bint open(
        self, const sensor_t *sensor, const design_t *design, int number, int64_t start_ns, int64_t end_ns,
        search_t *search,
    ) except -1 nogil:
        """After `design_at`: filter a window for a search between two times, if enough is recorded."""
        cdef window_t *window = &self.window
        cdef const view_t *view = &design.views[number]
        cdef int64_t middle_ns = start_ns + (end_ns - start_ns) // 2
        cdef int64_t opening_ns = nanoseconds_in(view, OPENING_ROWS)
        end_ns = min(end_ns, window.longest_ns - opening_ns)
        if not lay_window(
            window, sensor, design, number, start_ns - nanoseconds_in(view, CONTEXT_ROWS),
            start_ns - nanoseconds_in(view, SECOND_ROWS), middle_ns, end_ns + opening_ns,
        ):
            return False
        search.start, search.first = 0, max(row_of(window, start_ns), 2 * LEAST_CONTEXT_ROWS)
        search.last = min(row_of(window, end_ns) + 1, window.rows - OPENING_ROWS + 1)
        if search.first >= search.last:
            return False
        filter_window(window)
        return True

    cdef onset_t *score(self, rise_t rise, origin_t origin, int64_t earliest_row) except NULL nogil:
        """Make an onset of a rise in the window."""
        cdef window_t *window = &self.window
        cdef const design_t *design = window.design
        cdef const view_t *view = window.view
        cdef shape_t shape
        cdef score_t score = self.scorer.screen(window, rise, origin != TRIGGERED, &shape)
        if shape.status == ACCEPTED and MOST_GAIN * score.quality >= self.least_quality:
            score = self.scorer.score(window, rise, &shape)
        cdef bint is_p = score.p_chance > 0.5 if origin == TRIGGERED else origin == SOUGHT_P
        cdef bint is_vertical = window.runs[VERTICAL] != NULL and (is_p or window.runs[HORIZONTAL_1] == NULL)
        cdef int slot = VERTICAL if is_vertical else shape.louder_horizontal
        cdef const run_t *run = window.runs[slot]
        cdef double up
        cdef int64_t start_ns = time_of(run, window.firsts[slot])
        cdef onset_t *onset = self.next_onset(window.traces[slot], start_ns + nanoseconds_in(view, rise.row))
        onset.view, onset.time_scale = view - design.views, time_scale_of(view)
        onset.quality, onset.p_chance, onset.is_p = score.quality, score.p_chance, is_p
        onset.status, onset.is_brief, onset.snr = shape.status, shape.is_brief, shape.snr
        if onset.status == ACCEPTED and onset.quality < self.least_quality:
            onset.status = UNLIKELY
        if onset.status == ACCEPTED:
            self.scorer.find_time(rise, is_p, max(earliest_row, 0), &self.timing)
            onset.time_ns = start_ns + nearest(nearest(10 * self.timing.row) * view.row_ns / 10)
            onset.uncertainty_s = max(self.timing.error_rows * view.row_ns, design.period_ns) / 1e9
            design = design_for_readings(design, onset.view)
            self.read_at(run, design, onset.time_ns, SETTLING_S, &onset.readings)
            up = onset.up_chance = self.timing.up_chance
            onset.readings.polarity = (up >= SURE_POLARITY) - (1 - up >= SURE_POLARITY)
        return onset
